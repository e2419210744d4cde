"""Grids in space, and masses on them."""

import math
from itertools import permutations
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from mimc_core import Floats

_LAGRANGE_NODES = 6


def cells(length: float, size: float) -> int:
    """The fewest cells of at most `size` that cover `length`, forgiving rounding errors."""
    return math.ceil(length / size * (1 - 1e-12))


class WeightedSums(NamedTuple):
    """Several weighted sums of the solution, each over a span of consecutive interior nodes."""

    spans: NDArray[np.int64]
    """A row (start, stop) for each sum."""
    weights: Floats
    """The weights of the first sum, then those of the second, and so on."""


@attrs.frozen
class Grid:
    """The points j h for `first` <= j <= `last`. The solution is zero at the two ends."""

    h: float
    first: int
    last: int

    @classmethod
    def covering(cls, x_min: float, x_max: float, h: float) -> "Grid":
        """The smallest grid that holds [x_min, x_max]."""
        first = -cells(-x_min, h) if x_min <= 0 else math.floor(x_min / h * (1 + 1e-12))
        last = cells(x_max, h) if x_max >= 0 else -math.floor(-x_max / h * (1 + 1e-12))
        return cls(h, first, last)

    def refined(self, level: int) -> "Grid":
        """The grid with the same ends, after halving h `level` times."""
        return Grid(math.ldexp(self.h, -level), self.first << level, self.last << level)

    @property
    def ends(self) -> tuple[float, float]:
        return self.first * self.h, self.last * self.h

    @property
    def nodes(self) -> int:
        """The number of interior nodes."""
        return self.last - self.first - 1

    def points(self) -> Floats:
        """The positions of the interior nodes."""
        return np.arange(self.first + 1, self.last, dtype=np.float64) * self.h

    def dirac(self, x0: float) -> Floats:
        """A unit mass at `x0`, as a density on the interior nodes."""
        return self.spread(np.array([x0], dtype=np.float64), np.ones(1))

    def spread(self, points: Floats, masses: Floats) -> Floats:
        """Point masses as a density on the interior nodes.

        Off the grid they take the weights of Lagrange interpolation, which keep moments up to the
        fifth: rounding to a node would add an O(h) error that jumps from level to level.
        An end's share is dropped, since mass there is absorbed at once.
        """
        left, shares = self.interpolation(points, masses / self.h)
        density = np.zeros(self.nodes + 2)
        for j, row in enumerate(shares):
            density += np.bincount(left + j, row, len(density))
        return density[1:-1]

    def interpolation(self, points: Floats, scales: Floats) -> tuple[NDArray[np.int64], Floats]:
        """Lagrange interpolation at `points`, each from the six nodes around it.

        Gives the first of those nodes for each point, counted from the left end, and the weights
        as [node, point], multiplied by the point's entry in `scales`.
        """
        size = self.nodes + 2
        count = min(_LAGRANGE_NODES, size)
        position = points / self.h - self.first
        left = np.clip(np.floor(position).astype(np.int64) + 1 - count // 2, 0, size - count)
        position -= left
        weights = np.tile(scales, (count, 1))
        for j, i in permutations(range(count), 2):
            weights[j] *= (position - i) / (j - i)
        return left, weights
