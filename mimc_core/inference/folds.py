"""The moments of a group's columns in each fold of its samples, and in all the other folds."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.ledger.moments import FoldMoments


def outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]


@cache
def _others(folds: int) -> Floats:
    return 1 - np.eye(folds + 1, folds)


def _over_folds(weights: Floats, by_fold: Floats) -> Floats:
    """As `np.tensordot`, which takes five times as long on such small arrays."""
    sums = weights @ by_fold.reshape(len(by_fold), -1)
    return sums.reshape(weights.shape[:-1] + by_fold.shape[1:])


def of_others(by_fold: Floats) -> Floats:
    """For each fold the sum over the other folds, and last the sum over all."""
    return _over_folds(_others(len(by_fold)), by_fold)


class Folds(NamedTuple):
    """Arrays are by fold, then by *unit*, which is a feature or an output, and then by column."""

    counts: Floats
    means: Floats
    scatter: Floats
    """Sums of products about the fold's own means."""
    replicates: Floats
    """The mean of each of the fold's replicates, along a last axis."""
    mean: Floats
    """Over all the folds."""

    @classmethod
    def of(cls, moments: FoldMoments, columns: int, gradient: Floats | None = None) -> "Folds":
        """By feature, or by output if there is a `gradient` by (block, output, feature)."""
        folds, blocks, size, _ = moments.cross.shape
        counts, features = moments.counts.sum(axis=1), size // columns
        cross = moments.cross.reshape(folds, blocks, features, columns, features, columns)
        rows = np.concatenate([moments.rows[:, :, :1], moments.rows[:, :, 4:]], axis=2)
        rows = rows.reshape(folds, blocks, features, -1)
        if gradient is None:
            scatter = cross.diagonal(axis1=2, axis2=4).transpose(0, 1, 4, 2, 3)
        elif features == 1:
            rows, scatter = gradient * rows, gradient[..., None] ** 2 * cross[:, :, :, :, 0]
        else:
            half = gradient @ cross.reshape(folds, blocks, features, -1)
            half = half.reshape(*half.shape[:3], columns, features, columns)
            rows, scatter = gradient @ rows, np.einsum("fnojbk,nob->fnojk", half, gradient)
        rows = rows.reshape(folds, -1, columns, rows.shape[3] // columns)
        means, scatter = rows[..., 0], scatter.reshape(folds, -1, columns, columns)
        return cls(counts, means, scatter, rows[..., 1:], _over_folds(counts / counts.sum(), means))

    def scatter_of_others(self) -> Floats:
        """About their own mean. See `of_others`."""
        n, offsets = self.counts[:, None, None], self.means - self.mean
        about_all = of_others(self.scatter + n[..., None] * outer(offsets))
        sums, counts = of_others(n * offsets), np.maximum(of_others(n), 1)
        return np.asarray(about_all - outer(sums) / counts[..., None])

    def squares(self, weights: Floats) -> Floats:
        """By (fold, unit): what each fold adds to the sum of squares of its weighted samples."""
        n, total = self.counts[:, None], self.counts.sum()
        offsets = ((self.means - self.mean) * weights).sum(axis=2)
        own = np.einsum("fuj,fujk,fuk->fu", weights, self.scatter, weights)
        return np.asarray(np.maximum(own, 0) + offsets**2 * n * total / np.maximum(total - n, 1))

    def replicate_offsets(self) -> Floats:
        return self.replicates - self.mean[..., None]


def fourth_moments(moments: FoldMoments, columns: int) -> tuple[Floats, Floats]:
    """The variance of each feature, and that times its kurtosis. See `of_others`."""
    n = moments.counts.sum(axis=1)[:, None]
    mean, m2, m3, m4 = moments.rows[:, :, :4].transpose(2, 0, 1)
    others = _others(len(n))
    counts = np.maximum(others @ n, 1)
    d = (mean - mean[0]) - (others @ (n * (mean - mean[0])) / counts)[:, None]
    second = np.einsum("gf,gfc->gc", others, m2 + n * d * d)
    fourth = np.einsum("gf,gfc->gc", others, m4 + d * (4 * m3 + d * (6 * m2 + n * d * d)))
    shape = len(others), -1, columns
    return (second / counts).reshape(shape), (fourth / (second + 1e-300)).reshape(shape)
