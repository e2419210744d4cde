"""Which outputs are fitted on their own, and which together."""

import numpy as np

from mimc_core.indices import Floats
from mimc_core.inference.assumptions import Tolerances
from mimc_core.inference.empirical import EmpiricalMoments, ratio

MOST_ALONE = 24


class Pools:
    """A *pool* is a set of outputs that share one fitted trend. `of[output]` is its pool.

    Up to `MOST_ALONE` outputs are each a pool. Of more, those that are the largest at some index
    are, and the rest form one pool, whose squared sizes are a weighted mean of theirs. Under the
    norm "rms" all outputs are one pool.
    """

    def __init__(self, empirical: EmpiricalMoments, allowed: Tolerances) -> None:
        means = empirical.mean**2
        means[:, [0, *range(len(empirical.indices), means.shape[1])]] = 0  # values, not differences
        sizes = (empirical.variance + means).max(axis=1)
        self.weights = ratio(np.ones(len(sizes)), sizes, 1.0)
        """For each output, the factor that scales its squared sizes to about 1."""
        self.of, self._alone, self._rest = np.arange(len(sizes)), None, None
        if allowed.rms_norm:
            self.weights = np.full(len(sizes), 1 / (sizes.mean() or 1))
            self.of, self._alone = np.zeros(len(sizes), int), np.zeros(0, int)
            self._rest = self.weights / len(sizes)
        elif len(sizes) > MOST_ALONE:
            scales = ratio(np.ones(len(sizes)), allowed.values**2)[:, None]
            pairs = [(each * scales).argmax(axis=0) for each in (empirical.variance, means)]
            leaders = list(dict.fromkeys(np.column_stack(pairs)[::-1].ravel().tolist()))
            self._alone = np.array(leaders[: MOST_ALONE - 1])
            self.of = np.full(len(sizes), len(self._alone))
            self.of[self._alone] = np.arange(len(self._alone))
            # Outputs that are small beside their tolerance should have little say in the shape.
            influence = (self.of == len(self._alone)) * (scales[:, 0] * sizes + 1e-100)
            self._rest = self.weights * influence / influence.sum()

    def pooled(self, squares: Floats) -> Floats:
        """From (outputs, ...) to (pools, ...)."""
        if self._alone is None or self._rest is None:
            return (self.weights * squares.T).T
        alone = (self.weights[self._alone] * squares[self._alone].T).T
        return np.concatenate([alone, (self._rest @ squares)[None]])

    def shares(self, squares: Floats) -> Floats:
        """For each output, its square over that of its pool."""
        pooled = self.pooled(squares)[self.of]
        return np.where(pooled > 0, ratio(squares, pooled), 1 / self.weights)
