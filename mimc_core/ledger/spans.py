"""Sets of sample numbers, held as the few ranges that they fill."""

import sys
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

ENDLESS = sys.maxsize


class Spans:
    def __init__(self) -> None:
        self._edges: list[int] = []  # the start and the stop of each range in turn

    def add(self, start: int, stop: int) -> None:
        self._set(start, stop, inside=True)

    def remove(self, start: int, stop: int) -> None:
        self._set(start, stop, inside=False)

    def gap(self, at: int) -> tuple[int, int]:
        """The start and the stop of the first range, from `at` on, that is not in the set."""
        edges = self._edges
        if (place := bisect_right(edges, at)) % 2:
            at, place = edges[place], place + 1
        return at, edges[place] if place < len(edges) else ENDLESS

    def gaps(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        while (found := self.gap(start))[0] < stop:
            yield found[0], (start := min(found[1], stop))

    def _set(self, start: int, stop: int, *, inside: bool) -> None:
        low, high = bisect_left(self._edges, start), bisect_right(self._edges, stop)
        ends = (start, low), (stop, high)
        self._edges[low:high] = [edge for edge, place in ends if place % 2 != inside]
