"""The terms of the telescoping sum, and the sets of indices that name them."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from mimc_core.indices import Index, coarse_first

Skipped = tuple[tuple[int, ...], ...]
"""For each direction, the levels that a run leaves out, in ascending order."""


class Term(NamedTuple):
    """A quantity that is averaged: the mixed difference between `levels` and `below`."""

    levels: Index
    below: Index
    """-1 in a direction in which nothing is subtracted."""
    members: tuple[int, ...] = ()
    """For a subset of a list of models, their levels from the highest down, which is `levels`."""

    @classmethod
    def subset(cls, levels: Iterable[int]) -> "Term":
        members = tuple(sorted(levels, reverse=True))
        return cls(members[:1], (-1,), members)

    @classmethod
    def difference(cls, levels: Index) -> "Term":
        return cls(levels, tuple(level - 1 for level in levels))

    @classmethod
    def value(cls, levels: Index) -> "Term":
        return cls(levels, (-1,) * len(levels))

    @property
    def differenced(self) -> list[int]:
        """The directions in which a coarser value is subtracted."""
        return [d for d, level in enumerate(self.below) if level >= 0]

    @property
    def stream(self) -> tuple[int, ...]:
        """The label of its random stream. Changing it would change every sample's noise."""
        if self.members:
            return 4, *self.members
        if self == Term.difference(self.levels):
            return 0, *self.levels
        return (3, *self.levels, *self.below) if self.differenced else (1, *self.levels)

    def corners(self) -> list[Index]:
        """The levels of its solves. Subtracting them in pairs, again and again, gives the term."""
        if self.members:
            return [(level,) for level in self.members]
        pairs = zip(self.levels, self.below, strict=True)
        return list(product(*((a, b) if b >= 0 else (a,) for a, b in pairs)))


@lru_cache(maxsize=2**16)
def term_at(index: Index, skipped: Skipped) -> Term:
    """The difference at `index`, which counts only the levels that are not `skipped`."""

    def level(count: int, gaps: tuple[int, ...]) -> int:
        for gap in gaps:
            count += gap <= count
        return count

    levels = tuple(map(level, index, skipped))
    return Term(levels, tuple(map(level, (count - 1 for count in index), skipped)))


class IndexSet(NamedTuple):
    """A downward closed set. Its root (0, ..., 0) stands for the coarsest levels in use."""

    indices: frozenset[Index] = frozenset()
    skipped: Skipped = ()

    def differences(self) -> list[Term]:
        return [term_at(index, self.skipped) for index in coarse_first(self.indices)]
