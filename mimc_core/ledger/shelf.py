"""What has been solved, but has not entered the state.

The state takes each term's samples in order, and only as far as they are ordered. Those that come
back behind a slow one, or ahead of their round, wait here. Planning never sees them, so that they
change no bit of a result.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from mimc_core.ledger.entries import Batch, Solved
from mimc_core.ledger.spans import Spans
from mimc_core.ledger.terms import Term

ErrandKey = tuple[str, Term | None, int, int]
"""A trial or an audit: its kind, and the term, the start and the size of its samples."""


class Shelf:
    def __init__(self) -> None:
        self._items: dict[Term, dict[int, Solved | Batch]] = defaultdict(dict)
        self.spans: dict[Term, Spans] = defaultdict(Spans)
        self.answers: dict[ErrandKey, Any] = {}
        self.arrivals = 0
        self.abandoned_work = 0.0
        """That of the calls that were made ahead, and not waited for."""

    def __iter__(self) -> Iterator[Solved | Batch]:
        for _, items in sorted(self._items.items()):
            yield from (items[start] for start in sorted(items))

    def put(self, item: Solved | Batch, taken: int) -> list[Solved | Batch]:
        """Add, and return, the parts of `item` that are not here and not among the `taken`."""
        gaps = list(self.spans[item.term].gaps(max(item.start, taken), item.stop))
        if isinstance(item, Solved):
            parts: list[Solved | Batch] = [item.part(*gap) for gap in gaps]
        else:
            parts = [item] if gaps == [(item.start, item.stop)] else []
        for part in parts:
            self._items[item.term][part.start] = part
            self.spans[item.term].add(part.start, part.stop)
        self.arrivals += len(parts)
        return parts

    def take(self, term: Term, start: int, stop: int) -> Solved | Batch | None:
        """Remove the samples from `start` on, up to the first gap and at most up to `stop`."""
        items, parts = self._items[term], list[Solved]()
        if isinstance(item := items.get(start), Batch):
            self._remove(item)
            return item
        while isinstance(item, Solved) and item.start < stop:
            self._remove(item)
            if item.stop > stop:
                self.put(item, stop)
            parts.append(item.part(item.start, min(item.stop, stop)))
            # A resume repeats the first call at an index, and a failure may stop the run.
            item = None if item.failures or not start else items.get(item.stop)
        return Solved.joined(parts) if len(parts) > 1 else parts[0] if parts else None

    def discard(self, is_useless: Callable[[Solved | Batch], bool]) -> None:
        for item in list(filter(is_useless, self)):
            self._remove(item)

    def _remove(self, item: Solved | Batch) -> None:
        del self._items[item.term][item.start]
        self.spans[item.term].remove(item.start, item.stop)
