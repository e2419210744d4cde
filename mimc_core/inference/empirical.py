"""The sample moments of each term, with no model behind them.

The samples are of the statistic's features. Linearising the statistic about their estimated means
turns their moments into those of its *outputs*, the numbers that the user asked for.
"""

import copy
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Flags, Floats, Index, coarse_first
from mimc_core.inference.methods import Method
from mimc_core.ledger.state import State
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.outputs import Form

_ROUNDING = 2 * sys.float_info.epsilon
_HALF_THE_DIGITS = sys.float_info.epsilon**0.5  # what many steps of a solver can lose
_NEGLIGIBLE = 1e-3  # of a tolerance
_NEARLY_EXACT = 1e-3


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, or `otherwise` where `bottom` is zero. The result has the shape of `top`."""
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0))


class Linear(NamedTuple):
    value: Floats
    gradient: Floats
    """(groups, estimates in a group, features in a group)."""
    bias: Floats
    form: Form
    fewest_samples: int = 0
    """With fewer than this at the coarsest index, the error counts as unknown."""
    may_jump: bool = False
    """Whether the features may be made of two-valued quantities, without looking so."""


Lineariser = Callable[[Floats, Floats], Linear]
"""From the features' means and their standard errors."""


class Weighted(NamedTuple):
    """The terms whose weights were fitted. The arrays are by (output, one of those terms)."""

    positions: list[int]
    variance: Floats
    """Of one weighted sample."""
    noise: Floats
    log_errors: Floats
    """The standard deviation of the logarithm of `variance`."""
    allowance: Floats
    """A further variance, for events that were not sampled."""
    own_weights: Floats
    """The mean square of the weight on the term's own difference."""
    covariance: Callable[[Floats], Floats]
    """What these terms add to that of the outputs, from the gradient in one block."""


class EmpiricalMoments:
    """Arrays are by (output, term), in the order of `Method.terms`, unless they say otherwise."""

    def __init__(
        self,
        state: State,
        index_set: IndexSet,
        method: Method,
        linearise: Lineariser,
        unrefined: Flags | bool = False,
    ) -> None:
        """The means of the `unrefined` features are those of the first summand."""
        self.state, self.index_set, probe = state, index_set, state.probe
        assert probe
        self.indices, differences = coarse_first(index_set.indices), index_set.differences()
        self.summands = method.summands(differences)
        self.method, self.terms = method, method.terms(index_set) + method.further_terms(state)
        self.position = {term: at for at, term in enumerate(self.terms)}
        self.summed = summed = [self.position[term] for term in self.summands]
        """The positions of the terms whose means add up to the plain estimate."""
        self.counted = summed
        """Those of the terms whose variances add up to that of the estimate."""
        self.weighted: Weighted | None = None
        tallies = [state.tallies[term] for term in self.terms]
        rows = np.array([tally.moments.rows[: probe.width] for tally in tallies]).transpose(2, 1, 0)
        counts = np.array([tally.moments.counts for tally in tallies])
        self.replicates: int = counts.shape[1]
        self.samples = n = counts.sum(axis=1)
        self.failed = np.array([tally.taken for tally in tallies]) - n
        self.replicated = counts.min(axis=1) > (1 if counts.shape[1] > 1 else np.inf)
        products = np.array([tally.moments.cross for tally in tallies])
        self._cross = products / (n - 1).reshape(-1, 1, 1, 1)

        # The rounding error of a difference is that of its values, however small it is itself.
        mean, variance = rows[0], rows[1] / (n - 1)
        size = (np.abs(mean) + np.sqrt(variance)).sum(axis=1, keepdims=True)
        self.rounding = _ROUNDING * size * [2 ** len(term.differenced) for term in self.terms]
        varies = variance > self.rounding**2
        self.has_rounding: Flags = (variance > 0).any(axis=0)
        """By term: whether its samples differ at all, if only in their last digits."""
        self.feature_mean: Floats = mean * (varies | (np.abs(mean) > self.rounding))
        self.feature_variance: Floats = variance * varies
        """By (feature, term), as are `feature_mean` and `rounding`."""
        kurtosis = n * ratio(ratio(rows[3], rows[1]), rows[1] * varies)
        self._root = rows[:4, :, 0].copy()
        self.is_random = any(tally.drawn for tally in tallies) or bool(varies.any())
        self.feature_noise = noise = self._noise(self.feature_variance, rows[4:])
        self._feature_kurtosis, self._feature_replicates = kurtosis, rows[4:] - rows[0]
        self._linearise, self._unrefined = linearise, unrefined
        total, total_noise = (
            np.where(unrefined, each[:, summed[0]], each[:, summed].sum(axis=1))
            for each in (self.feature_mean, noise)
        )
        self.totals = total, np.sqrt(total_noise)
        """The features' estimated means, and their standard errors."""
        self._find_outputs()

    def moved(self, correction: Floats, noise: Floats) -> "EmpiricalMoments":
        """These moments, with a `correction` to the features' means, which then have `noise`."""
        moved, (means, errors) = copy.copy(self), self.totals
        moved.totals = (
            np.where(self._unrefined, means, means + correction),
            np.where(self._unrefined, errors, np.sqrt(noise)),
        )
        moved._find_outputs()
        return moved

    def _find_outputs(self) -> None:
        linearise, summed, n = self._linearise, self.summed, self.samples
        kurtosis, differences = self._feature_kurtosis, self.indices
        linear = linearise(*self.totals)
        self.estimate, gradient, bias, self.form, self.fewest_samples, self._may_jump = linear
        if n[summed[0]] < self.fewest_samples:
            bias = np.full(bias.shape, np.inf)
        self.undefined = ~np.isfinite(self.estimate + bias + gradient.sum(axis=2).ravel())
        self.gradient = np.where(self.undefined.reshape(len(gradient), -1, 1), 0.0, gradient)
        self.own_bias = self.curvature = np.where(self.undefined, 0.0, bias)
        """The statistic's own bias, and the part of it that vanishes with the standard errors."""
        if self.own_bias.any():
            left = linearise(self.totals[0], _NEARLY_EXACT * self.totals[1]).bias
            self.curvature = self.own_bias - np.fmin(left, self.own_bias)
        self.mean = self._combined(self.gradient, self.feature_mean)
        # The first summand takes the linearisation's constant, so that the means add up.
        rest = self.estimate - self.mean[:, summed].sum(axis=1)
        self.mean[:, summed[0]] += np.where(self.undefined, 0.0, rest)
        self.variance = uncorrelated = self._combined(self.gradient**2, self.feature_variance)
        self.kurtosis = kurtosis
        if gradient.shape[1:] != (1, 1):  # a sum is taken to have the tails of its parts
            fourths = self._combined(self.gradient**2, self.feature_variance * kurtosis)
            self.kurtosis = ratio(fourths, uncorrelated)
            if gradient.shape[2] > 1:
                self.variance = self._variance_of_sums(uncorrelated)
        self._replicates = self._combined(self.gradient, self._feature_replicates)
        self.noise = self._noise(self.variance, self._replicates)
        """The squared standard error of each mean, as measured."""
        self.is_constant = ~(
            self.variance.any(axis=1) | self.mean[:, 1 : len(differences)].any(axis=1)
        )
        """For each output, whether every value so far has been the same."""

    def without_rounding(self, tolerances: Floats) -> "EmpiricalMoments":
        """These moments, with zero for the differences that are only a solver's rounding."""
        sizes = np.abs(self.mean) + np.sqrt(self.variance)
        errors = np.where(tolerances > 0, tolerances, np.sqrt(self.noise[:, 0]))
        limits = np.minimum(_HALF_THE_DIGITS * sizes.sum(axis=1), _NEGLIGIBLE * errors)
        # A direction that has any larger difference is still converging, and its small ones count.
        refined = np.zeros((len(self.terms), len(self.indices[0])), bool)
        refined[: len(self.indices)] = np.array(self.indices) > 0
        rounded = ~((sizes > limits[:, None]) @ refined) @ refined.T & (sizes > 0)
        if not rounded.any():
            return self
        kept = copy.copy(self)
        kept.mean, kept.variance, kept.noise, kept.kurtosis = (
            each * ~rounded for each in (self.mean, self.variance, self.noise, self.kurtosis)
        )
        return kept

    @property
    def is_binary(self) -> bool:
        """Whether each feature has taken at most two values at the root (Pearson's bound), or may
        be made of such."""
        if self._may_jump and self.is_random:
            return True
        _, m2, m3, m4 = self._root[:, self._root[1] > 0]
        n = self.samples[0]
        return bool(np.allclose(n * m4 / m2 / m2, 1 + n * (m3 / m2) ** 2 / m2))

    def steps_along(self, directions: Flags) -> list[Term]:
        """The differences on the axes of those directions."""
        return [t for t in self.terms if len(t.differenced) == 1 and directions[t.differenced[0]]]

    def by_index(self, figure: Callable[[Term], float]) -> dict[Index, float]:
        """`figure` of the difference at each index."""
        return dict(zip(self.indices, map(figure, self.terms), strict=False))

    @staticmethod
    def _combined(weights: Floats, values: Floats) -> Floats:
        """From (..., features, terms) to (..., outputs, terms)."""
        *leading, _, terms = values.shape
        grouped = values.reshape(*leading, len(weights), weights.shape[2], terms)
        sums = weights * grouped if weights.shape[2] == 1 else weights @ grouped
        return sums.reshape(*leading, len(weights) * weights.shape[1], terms)

    def _noise(self, variance: Floats, replicates: Floats) -> Floats:
        """Squared standard errors: across replicates where each has several points."""
        independent: Floats = variance / self.samples
        if not self.replicated.any():
            return independent
        across = replicates.var(axis=0, ddof=1) / len(replicates) * (variance > 0)
        return np.where(self.replicated, across, independent)

    def block_gradient(self) -> Floats:
        """The gradient in the layout of the stored covariances: in one block, if there is one."""
        groups, estimates, _ = self.gradient.shape
        if self._cross.shape[1] in (0, groups):
            return self.gradient
        spread = np.einsum("gkb,gh->gkhb", self.gradient, np.eye(groups))
        return np.asarray(spread).reshape(1, groups * estimates, -1)

    def _variance_of_sums(self, uncorrelated: Floats) -> Floats:
        gradient = self.block_gradient()
        variance = ((gradient @ self._cross) * gradient).sum(axis=3).reshape(len(self.terms), -1).T
        return np.where(variance > 1e-13 * uncorrelated, variance, 0.0) * (uncorrelated > 0)

    def correlation(self) -> Floats | None:
        """The correlations of the estimates; None unless all features' covariances were kept."""
        if self._cross.shape[1] != 1 or len(self.estimate) > 4 * self._cross.shape[2]:
            return np.ones((1, 1)) if len(self.estimate) == 1 else None
        (gradient,), total = self.block_gradient(), np.zeros((len(self.estimate),) * 2)
        weighted = self.weighted.positions if self.weighted else []
        if self.weighted:
            total += self.weighted.covariance(gradient)
        for at in (at for at in self.summed if at not in weighted):
            if self.replicated[at]:
                total += np.cov(self._replicates[:, :, at].T) / len(self._replicates)
            else:
                total += gradient @ self._cross[at, 0] @ gradient.T / self.samples[at]
        spreads = np.sqrt(np.maximum(total.diagonal(), 0))
        correlation = ratio(total, np.outer(spreads, spreads))
        np.fill_diagonal(correlation, 1.0)
        return correlation
