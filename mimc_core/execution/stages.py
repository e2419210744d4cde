"""The stages of a run. Each hands out tasks and takes their answers, in any order."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from mimc_core.execution.calls import Caller, Piece, fails_too_often
from mimc_core.execution.tasks import Schedule
from mimc_core.execution.values import Unusable
from mimc_core.ledger.ledger import Entry, Ledger
from mimc_core.ledger.state import Probe
from mimc_core.ledger.terms import Term


class Task(NamedTuple):
    """A call of one of `Worker`'s methods."""

    method: Literal["probe", "audit", "sample"]
    probe: Probe | None
    pieces: list[Piece]


class Errand:
    """A single task, whose answer enters no tally."""

    def __init__(self, task: Task) -> None:
        self._unsent, self.done = [task], False
        self.answer: Any = None

    def ask(self, workers: int) -> Task | None:
        return self._unsent.pop() if self._unsent else None

    def tell(self, task: Task, answer: Any) -> None:
        self.answer, self.done = answer, True


class Sampling:
    """The ledger's orders. This is the one door by which samples reach the ledger.

    If the run stops, each term keeps its samples up to the first gap.
    """

    def __init__(
        self, ledger: Ledger, schedule: Schedule, caller: Caller, max_failed: float
    ) -> None:
        self._ledger, self._schedule = ledger, schedule
        self._caller, self._max_failed = caller, max_failed
        self._outstanding = set(ledger.state.outstanding())
        self._early: dict[tuple[Term, int], tuple[Piece, Entry]] = {}

    @property
    def done(self) -> bool:
        return not self._outstanding

    def ask(self, workers: int) -> Task | None:
        pieces = self._schedule.next_task(workers)
        return Task("sample", self._ledger.state.probe, pieces) if pieces else None

    def tell(self, task: Task, answer: Sequence[Entry]) -> None:
        ledger = self._ledger
        for piece, entry in zip(task.pieces, answer, strict=True):
            term = piece.term
            assert term is not None
            self._early[term, piece.start] = piece, entry
            while due := self._early.pop((term, ledger.state.taken(term)), None):
                ledger.add(term, due[1], self._caller.sampling.replicates)
                if due[1].failures:
                    self._judge_failures(term, *due)
            if ledger.state.taken(term) >= ledger.state.orders[term].samples:
                self._outstanding.discard(term)

    def _judge_failures(self, term: Term, piece: Piece, entry: Entry) -> None:
        """Judge each failure by the samples up to it, so that where pieces end does not matter."""
        state, share = self._ledger.state, self._max_failed
        before = state.taken(term) - state.samples(term) - len(entry.failures)
        for count, (number, how) in enumerate(entry.failures, start=before + 1):
            if fails_too_often(count, number + 1, share):
                what = f"failed in {count} of {number + 1} samples"
                advice = f"That is more than max_failed = {share:g} allows; the last one {how}"
                sample = piece.part(number - piece.start, 1)
                raise self._caller.error(state.probe, sample, Unusable("runs", what, advice))


Stage = Errand | Sampling
