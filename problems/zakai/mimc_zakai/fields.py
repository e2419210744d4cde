"""Functionals with a value at each of many points in x.

The points stay put as the grid is refined. Between nodes they are read by interpolation of sixth
order: the error of a linear one is as large as the scheme's, and jumps from level to level.
"""

from abc import abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from mimc_core import Floats
from mimc_zakai.functionals import Trapezoid
from mimc_zakai.mesh.grid import Grid, WeightedSums
from mimc_zakai.truth import LossLaw


@attrs.frozen
class Field(Trapezoid):
    """A function of x at `points`. Without them, the problem spreads some over its domain."""

    points: Sequence[float] | Floats | None = None

    @abstractmethod
    def sums(self, grid: Grid, points: Floats) -> WeightedSums:
        """One sum for each of the increasing `points`."""

    def values(self, sums: Floats) -> Floats:
        """The field from `sums`, which have the points on their last axis and may be reused."""
        return sums

    @abstractmethod
    def expectation(self, law: LossLaw) -> float:
        """Its mean at x, given the law of the mass left of x."""


@attrs.frozen
class Density(Field):
    """The solution v(x) itself."""

    def sums(self, grid: Grid, points: Floats) -> WeightedSums:
        firsts, weights = grid.interpolation(points, np.ones(len(points)))
        return _on_interior(grid, firsts.tolist(), list(weights.T))

    def expectation(self, law: LossLaw) -> float:
        return law.mean_density()


@attrs.frozen
class Profile(Field):
    """L^x = 1 - the mass right of x, by the trapezoidal rule. At x = 0 it is the loss."""

    def sums(self, grid: Grid, points: Floats) -> WeightedSums:
        """The mass between each point and the next, so that a node is seldom read twice."""
        firsts, weights = grid.interpolation(points, np.ones(len(points)))
        # The share of each node near a point that counts as right of it.
        near, shares = len(weights), (weights.cumsum(axis=0) - weights / 2).T
        stops = [*(firsts[1:] + near), grid.nodes + 2]
        rows = []
        for number, (first, stop) in enumerate(zip(firsts, stops, strict=True)):
            row = np.ones(stop - first)
            row[:near] = shares[number]
            if number + 1 < len(points):
                row[-near:] -= shares[number + 1]
            rows.append(grid.h * row)
        return _on_interior(grid, firsts.tolist(), rows)

    def values(self, sums: Floats) -> Floats:
        leftwards = sums[..., ::-1]
        np.cumsum(leftwards, axis=-1, out=leftwards)
        return np.subtract(1, sums, out=sums)

    def expectation(self, law: LossLaw) -> float:
        return law.mean()


def _on_interior(grid: Grid, firsts: Sequence[int], rows: Sequence[Floats]) -> WeightedSums:
    """A sum for each row of weights, which starts at its node in `firsts`.

    The two ends of the grid are left out, as the solution is zero there.
    """
    spans, weights = [], []
    for first, row in zip(firsts, rows, strict=True):
        start, stop = max(first, 1), min(first + len(row), grid.nodes + 1)
        spans.append((start - 1, stop - 1))
        weights.append(row[start - first : stop - first])
    return WeightedSums(np.array(spans, dtype=np.int64), np.concatenate(weights))
