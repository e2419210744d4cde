"""What is being solved, so that nothing is handed out twice."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from mimc_core.execution.calls import Piece
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.shelf import ErrandKey
from mimc_core.ledger.spans import Spans
from mimc_core.ledger.state import Probe
from mimc_core.ledger.terms import Term


class Task(NamedTuple):
    """A call of one of `Worker`'s methods."""

    method: Literal["probe", "glance", "audit", "replay", "sample", "solve"]
    probe: Probe | None
    pieces: list[Piece]

    @property
    def is_errand(self) -> bool:
        """Whether its answer enters no tally."""
        return self.method not in ("sample", "solve")

    @property
    def key(self) -> ErrandKey:
        piece = self.pieces[0]
        return self.method, piece.term, piece.start, piece.size


class Claims:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._errands: set[ErrandKey] = set()
        self._spans: dict[Term | None, Spans] = defaultdict(Spans)

    def add(self, task: Task) -> Task:
        if task.is_errand:
            self._errands.add(task.key)
        else:
            for piece in task.pieces:
                self._spans[piece.term].add(piece.start, piece.start + piece.size)
        return task

    def remove(self, task: Task) -> None:
        if task.is_errand:
            self._errands.discard(task.key)
        else:
            for piece in task.pieces:
                self._spans[piece.term].remove(piece.start, piece.start + piece.size)

    def is_open(self, errand: Task) -> bool:
        """Whether it is neither answered nor under way."""
        return errand.key not in self._errands and errand.key not in self._ledger.shelf.answers

    def gap(self, term: Term, at: int = 0) -> tuple[int, int]:
        """The first range of samples, from `at` on, that are neither solved nor under way."""
        waiting, running = self._ledger.shelf.spans[term], self._spans[term]
        at = max(at, self._ledger.state.taken(term))
        while True:
            start, stop = waiting.gap(at)
            at, limit = running.gap(start)
            if at == start:
                return start, min(stop, limit)

    def gaps(self, term: Term, stop: int) -> Iterator[tuple[int, int]]:
        at = 0
        while (found := self.gap(term, at))[0] < stop:
            yield found[0], (at := min(found[1], stop))
