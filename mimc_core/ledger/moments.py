"""Streaming moments of a term.

The columns are the term's own, one for each output, and then its *fine parts*: for each direction
that it is differenced in, the half of it that is at the finer level. They show whether the sum
telescopes and what a finer root would cost, which a few watched outputs are enough to tell.

A method that fits weights needs the covariance of a term's solves too. It is kept for each *fold*:
sample i is in fold i mod F, and so is the whole of a replicate of Sobol' points.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats

_WATCHED = 16


@cache
def watched(outputs: int) -> NDArray[np.intp]:
    """The few outputs, evenly spread, whose fine parts are kept."""
    return np.unique(np.linspace(0, outputs - 1, min(outputs, _WATCHED)).round().astype(np.intp))


def _differenced(values: Floats) -> Floats:
    while len(values) > 1:
        values = values[0::2] - values[1::2]
    difference: Floats = values[0]
    return difference


def columns_of(values: Floats) -> Floats:
    """(columns, samples) from values of shape (corners, samples, outputs)."""
    corners, _, outputs = values.shape
    few = values if outputs <= _WATCHED else values[:, :, watched(outputs)]
    parts = [_differenced(values).T]
    for d in range(corners.bit_length() - 1):
        fine = few.reshape(1 << d, 2, -1, *few.shape[1:])[:, 0]
        parts.append(_differenced(fine.reshape(-1, *few.shape[1:])).T)
    return np.ascontiguousarray(np.concatenate(parts))


def solve_columns(values: Floats, directions: int) -> Floats:
    """The solves as differences, whose covariance loses no digits: (outputs x solves, samples).

    Along each of the `directions`, a pair becomes (fine - coarse, coarse). With none, the solves
    are a list of models, and the first is subtracted from the others. A wild one then spoils no
    other's column.
    """
    made = values.reshape(*((2,) * directions or (-1,)), *values.shape[1:]).copy()
    for axis in range(directions):
        fine, coarse = made.swapaxes(0, axis)
        fine -= coarse
    if not directions:
        made[1:] -= made[0]
    return made.reshape(values.shape).transpose(2, 0, 1).reshape(-1, values.shape[1])


def _zeros(
    columns: int, replicates: int, blocks: tuple[int, int], *leading: int
) -> tuple[Floats, Floats, Floats]:
    return (
        np.zeros((*leading, replicates)),
        np.zeros((*leading, columns, 4 + (replicates if replicates > 1 else 0))),
        np.zeros((*leading, *blocks, blocks[1])),
    )


class FoldMoments(NamedTuple):
    """The arrays of the `Moments` of `solve_columns`, with a first axis for the folds."""

    counts: Floats
    rows: Floats
    cross: Floats

    @classmethod
    def of(
        cls, columns: Floats, start: int, replicates: int, block: int, folds: int
    ) -> "FoldMoments":
        from mimc_core.ledger.moments_kernel import accumulate_folds

        each, blocks = max(replicates // folds, 1), (len(columns) // block, block)
        moments = cls(*_zeros(len(columns), each, blocks, folds))
        accumulate_folds(columns, start, *moments)
        return moments

    def merged(self, later: "FoldMoments") -> "FoldMoments":
        from mimc_core.ledger.moments_kernel import merge_folds_into

        total = FoldMoments(*(array.copy() for array in self))
        merge_folds_into(*total, *later)
        return total


class Moments(NamedTuple):
    """The central moments of some columns of samples. `moments_kernel` describes the arrays."""

    counts: Floats
    """The samples in each replicate."""
    rows: Floats
    cross: Floats
    folds: FoldMoments | None = None

    @classmethod
    def of(cls, columns: Floats, start: int, replicates: int, blocks: tuple[int, int]) -> "Moments":
        """`blocks` is the number and the size of the blocks whose covariance is kept."""
        from mimc_core.ledger.moments_kernel import accumulate

        moments = cls(*_zeros(len(columns), replicates, blocks))
        accumulate(columns, start, *moments.arrays)
        return moments

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        return self.counts, self.rows, self.cross

    def merged(self, later: "Moments") -> "Moments":
        """The moments of both. Rounding depends on the order, so merge in that of the samples."""
        from mimc_core.ledger.moments_kernel import merge_into

        total = Moments(self.counts.copy(), self.rows.copy(), self.cross.copy())
        merge_into(*total.arrays, *later.arrays)
        return total._replace(folds=self.folds and later.folds and self.folds.merged(later.folds))

    def watched_rows(self, outputs: int, fine_part: int | None = None) -> Floats:
        """The rows of the watched outputs: of the term itself, or of one of its fine parts."""
        few = watched(outputs)
        if fine_part is None:
            return self.rows[few]
        return self.rows[outputs + fine_part * len(few) + np.arange(len(few))]

    def means_and_spreads(self, outputs: int) -> Floats:
        """The mean and the standard deviation of each watched output: (outputs, 2)."""
        summary = self.watched_rows(outputs)[:, :2]
        summary[:, 1] = np.sqrt(summary[:, 1] / max(self.counts.sum(), 1))
        return summary
