"""The error of an estimate, and predictions for any index. The manual states the model."""

import math
from functools import cached_property

import numpy as np

from mimc_core.indices import Flags, Floats, parents
from mimc_core.inference.assumptions import Assumptions, Tolerances
from mimc_core.inference.convergence import LEVEL_SPAN, Differences, Doubt, Verdict, doubts
from mimc_core.inference.decay import Decay, Measurements, with_caution
from mimc_core.inference.empirical import EmpiricalMoments, Weighted, ratio
from mimc_core.inference.excess import Means, cancellations, excess_over, ridges
from mimc_core.inference.failures import failure_allowances
from mimc_core.inference.gains import fitted_gains
from mimc_core.inference.lattice import Levels, lattice_of
from mimc_core.inference.pooling import Pools
from mimc_core.inference.weights import Weights

# Priors on the fall per level, in bits: a centre and a scale.
_SPREAD_RATE = 0.75, 0.75
_MEAN_RATE_SCALE, _DECLARED_RATE_SCALE = 0.3, 0.2
_TAIL_SAMPLES = 8.0  # per unit of kurtosis, for a sample to have seen its own tail
_RULE_OF_THREE = 3.0  # no event in n samples puts its probability under 3 / n, at 95%
_SIGNIFICANT = 3.0  # standard errors
_UNCHANGED, _UNCHANGED_BINARY = 2, 300  # samples per unit of kurtosis
_UNVARIED_ROOT = 1024  # samples, where only finer solves have shown what may be a rare event
_TINY, _UNINFORMATIVE = 1e-40, 1e8


class ErrorModel:
    """The variance of each term, and the bias, from trends that are fitted to the sample moments.

    Arrays are by (pool, term) unless they say otherwise; a pool is one output, or several that are
    fitted as one.

    Every uncertain figure is taken `caution` standard deviations on the costly side.
    """

    def __init__(
        self,
        empirical: EmpiricalMoments,
        assumptions: Assumptions,
        allowed: Tolerances,
        weights: Weights | None = None,
        caution: float = 1.0,
    ) -> None:
        """`weights` are those that `empirical` was given, if any."""
        self.empirical = empirical = empirical.without_rounding(allowed.values)
        self.assumptions, self.weights, self.caution = assumptions, weights, caution
        self._allowed, self.tolerances, indices = allowed, allowed.values.copy(), empirical.indices
        self.pools = pools = Pools(empirical, allowed)
        gaps = empirical.index_set.skipped
        steps = [
            a if a is None else a - len(b) for a, b in zip(assumptions.last, gaps, strict=True)
        ]
        self.lattice = lattice_of(tuple(indices), tuple(steps))
        self._differences = slice(1, len(indices))

        squares, variance = pools.pooled(empirical.mean**2), pools.pooled(empirical.variance)
        noise = pools.pooled(empirical.noise)
        self._squares, self._measured_variance = squares, variance
        refined = self.lattice.levels > 0
        changes = (squares + variance)[:, : len(indices)] @ refined > 0
        self._silent = ~changes & refined.any(axis=0)
        """By (pool, direction): whether refining has changed no value."""
        measured = ratio(noise * empirical.samples, variance, 1.0)
        # The square of a typical deviation: for a quantity that jumps, the square of the jump.
        jumps = pools.pooled(empirical.variance * empirical.kurtosis)
        self._own_kurtosis = ratio(jumps, variance)
        self.gains, self.slopes, self.new_slope = fitted_gains(
            measured, self._own_kurtosis, empirical.samples, empirical.replicates, caution
        )
        self._fit_variances(variance, squares, jumps)
        self._fit_means(squares, noise, self.variance)

        self.loads = self.variance * self.gains
        """The variance that one sample of each term adds to the estimate, over their count."""
        self._term_noise, own_noise = self.loads / empirical.samples, empirical.noise
        if empirical.weighted:
            own_noise = self._weigh(empirical.weighted)
        self.noise = self.loads / empirical.samples
        """The squared standard error of each term, as it enters the error."""
        self.noise_shares = pools.shares(own_noise[:, empirical.counted].sum(axis=1))
        on_border = (empirical.mean[:, self.lattice.border] ** 2).sum(axis=1)
        self.bias_shares = np.sqrt(pools.shares(on_border))
        """For each output, its bias over that of its pool; `noise_shares` likewise."""
        self.noise_shares[empirical.is_constant] = 0.0
        self.bias_shares[empirical.is_constant & (not self.lattice.bias_unknown)] = 0.0
        allowances, lasting = failure_allowances(empirical, assumptions.max_failed)
        self.failure_bias = allowances.sum(axis=1)
        """It is by output, as are the errors and tolerances."""
        self.fixed_bias = lasting.sum(axis=1) + empirical.own_bias - empirical.curvature
        """The bias that neither finer indices nor more samples remove."""
        self.passing_bias = allowances - lasting
        """By (output, term), the bias that more samples of that term would remove."""
        parts = own_noise[:, empirical.counted] + 1e-300
        parts /= parts.sum(axis=1, keepdims=True)
        self.passing_bias[:, empirical.counted] += empirical.curvature[:, None] * parts
        self.bias: Floats = self.bias_shares * self.pooled_bias[pools.of]
        self.bias += self.failure_bias + empirical.own_bias
        self.bias[empirical.undefined | self.lattice.bias_unknown] = math.inf
        noise = self.noise[:, empirical.counted].sum(axis=1)
        self.std_error: Floats = np.sqrt(self.noise_shares * noise[pools.of])
        self.root_floor = self._allow_for_unseen_events() if empirical.is_constant.any() else 0.0
        if (~empirical.is_constant & (empirical.variance[:, 0] == 0)).any() and empirical.is_random:
            self.root_floor = max(self.root_floor, _UNVARIED_ROOT)
        self.rmse: Floats = np.hypot(self.bias, self.std_error)

    def at_caution(self, caution: float) -> "ErrorModel":
        return ErrorModel(self.empirical, self.assumptions, self._allowed, self.weights, caution)

    def _zeros_from_parents(self, values: Floats, factor: float = 1.0) -> Floats:
        """`values`, with each zero replaced by `factor` times the largest of its parents'."""
        indices, rows = self.empirical.indices, self.lattice.rows
        for at in np.flatnonzero(~values.all(axis=0)).tolist():
            sources = [rows[p] for _, p in parents(indices[at])] if at < len(indices) else [0]
            inherited = factor * (values[:, sources] if at else values).max(axis=1)
            values[:, at] += (values[:, at] == 0) * inherited
        return values

    def _first_guess(self, squares: Floats, relative_variances: Floats) -> Floats:
        """Where a fit starts: an uncertain square is raised by up to 1/16 of its parent's."""
        lattice, size = self.lattice, self._differences.stop
        allowance = np.minimum(relative_variances[:, :size], 1) * squares[:, lattice.parents] / 16
        return np.asarray(squares[:, :size] + allowance * (lattice.levels.max(axis=1) > 1) + _TINY)

    def _fit_variances(self, variance: Floats, squares: Floats, jumps: Floats) -> None:
        empirical, n, part = self.empirical, self.empirical.samples, self._differences
        own = self._own_kurtosis
        # A sample's kurtosis cannot exceed its size, so a small one takes the highest seen.
        highest = own.max(axis=1, keepdims=True)
        self.kurtosis = own + (highest - own) * np.minimum(_TAIL_SAMPLES * highest / n, 1)
        self.kurtosis[:, 0] = own[:, 0]
        relative = (np.maximum(self.kurtosis, 3) - 1) / n + 2 / (n * (n - 1))  # var(s^2) / s^4
        unseen = np.zeros_like(variance)
        if empirical.is_random and not variance.all():
            jumps[:, part] += (variance == 0)[:, part] * squares[:, part]
            unseen = (variance == 0) * self._zeros_from_parents(jumps) / n
        # Laplace's rule: where no coarser difference can tell, allow for one event not yet seen.
        missed, firsts = unseen.copy(), self.lattice.first_steps
        missed[:, : part.stop] *= self.lattice.levels.max(axis=1) < 2
        missed[:, firsts] += (jumps[:, :1] / n * np.exp(-n / np.maximum(own, 1e-9)))[:, firsts]
        self._unseen_variance = missed[:, part]
        guess = self._first_guess(variance + unseen / 4 + missed, relative)
        z = variance[:, part] + self._unseen_variance
        data = Measurements(z, relative[:, part], unseen[:, part], 0 * z, guess[:, part])
        declared = self.assumptions.variance_rates
        rates, scale = _SPREAD_RATE if declared is None else (declared / 2, _DECLARED_RATE_SCALE)
        first = np.log(guess[:, self.lattice.first_steps])
        self.spread_decay = Decay(self.lattice, data, first, np.asarray(rates), scale)
        self.spreads = self.spread_decay.continued(self._silent)

        # A value follows no trend. One with few samples has at least the root's variance.
        likely, log_variances = variance + unseen, relative * (1 + (_TAIL_SAMPLES * relative) ** 2)
        rest = slice(part.stop, None)
        few = _TAIL_SAMPLES * relative[:, rest] > 0.5
        likely[:, rest] = np.maximum(likely[:, rest], likely[:, :1] * few)
        likely[:, part] = np.exp(self.spread_decay.logs)
        log_variances[:, part] = self.spread_decay.log_variances()
        likely *= variance + unseen > 0
        # Until a direction is shown exact, its first step allows for an event on behalf of all.
        levels = self.lattice.levels
        unsure = (self._unseen @ levels.T > 0) & (levels.sum(axis=1) == 1)
        likely[:, : part.stop] *= (self._silent @ levels.T == 0) | unsure
        self._variance_from_trend = np.zeros_like(variance)
        """What a difference's neighbours show of its variance, and its own samples do not."""
        plausible = variance * (1 + np.sqrt(np.maximum(own - 1, 0) / n))
        self._variance_from_trend[:, part] = np.maximum(likely - plausible, 0)[:, part]
        cautious = with_caution(likely, np.sqrt(log_variances), self.caution)
        self.variance = np.maximum(cautious, variance)
        """The variance of one sample of each term."""

    def _fit_means(self, squares: Floats, measured_noise: Floats, variance: Floats) -> None:
        part, n = self._differences, self.empirical.samples
        noise = (variance * self.gains / n)[:, part]
        z = (squares - measured_noise)[:, part] + 2 * self._unseen_variance / n[part]
        guess = squares + variance * self.gains / n
        relative = ratio(4 * variance * self.gains / n, guess)
        guess = self._first_guess(self._zeros_from_parents(guess, 2.0**-12), relative)
        data = Measurements(z, 0 * z, 4 * noise, 2 * noise**2 * (n / (n - 1))[part], guess[:, part])
        # Exact zeros say nothing of the other directions.
        data.c[:] += _UNINFORMATIVE * data.guess**2 * (self._silent @ self.lattice.levels[1:].T > 0)
        first = np.maximum(guess, variance[:, : part.stop])[:, self.lattice.first_steps]
        first[:, 0] = np.where(variance[:, 0] > 0, variance[:, 0], first[:, 0])
        rates, scale = self.assumptions.mean_rates, _DECLARED_RATE_SCALE
        if rates is None:
            # A mean as large as its spread falls with it. A smaller one is of first order at least.
            rates = np.maximum(self.spread_decay.rates - self.spread_decay.rate_errors, 0.5)
            steps = self.lattice.first_steps[1:]
            tied = ratio(3 * (squares - measured_noise), variance, 0.0)[:, steps]
            rates = rates + np.maximum(1 - rates, 0) * (1 - tied.clip(0, 1))
            scale = _MEAN_RATE_SCALE
        self.mean_decay = Decay(self.lattice, data, np.log(first), rates, scale)
        clear = (squares > _SIGNIFICANT**2 * variance * self.gains / n)[:, : part.stop]
        clear_levels = (clear[:, :, None] * self.lattice.on_axes).max(axis=1)

        self.means = self.mean_decay.continued(self._silent, self.caution, clear_levels)
        log_errors = self.mean_decay.margin_log_error(self.means.at(self.lattice.margin_levels))
        self.mean_factor = with_caution(np.ones(len(z)), log_errors, self.caution)
        """What the sizes in `means` are multiplied by."""
        every = slice(part.stop)
        seen = Means(
            self.empirical.mean[:, every], (variance * self.gains / n)[:, every], self.pools
        )
        lines = ridges(self.lattice, self.mean_decay, seen, self.caution)
        lines += cancellations(self.lattice, seen)
        self.excess = excess_over(self.means, self.lattice, lines)
        self.pooled_bias = self.mean_factor * self.means.outside() + sum(self.excess.values())

    def _weigh(self, weighted: Weighted) -> Floats:
        """Give the weighted terms their loads. Returns the noise by (output, term), as measured."""
        empirical, pooled, at = self.empirical, self.pools.pooled, weighted.positions
        variance, n = pooled(weighted.variance), empirical.samples[at]
        measured = ratio(pooled(weighted.noise) * n, variance, 1.0)
        tails = self._own_kurtosis[:, at]
        gains, slopes, _ = fitted_gains(measured, tails, n, empirical.replicates, self.caution)
        log_errors = ratio(pooled(weighted.variance * weighted.log_errors), variance)
        variance = with_caution(variance, log_errors, self.caution)
        self.loads[:, at] = variance * np.where(empirical.replicated[at], gains, measured)
        plain = empirical.variance[:, at]
        kept = ratio(pooled(plain * weighted.own_weights), pooled(plain), 1.0)
        unsampled = kept * (self._variance_from_trend * self.gains)[:, at]
        self.loads[:, at] += np.maximum(pooled(weighted.allowance), unsampled)
        self.slopes[:, at], noise = slopes, empirical.noise.copy()
        noise[:, at] = weighted.noise + weighted.allowance / n
        return noise

    def predicted_means(self, levels: Levels) -> Floats:
        """By (pool, index), what unsampled indices add to the bias."""
        sizes = self.mean_factor[:, None] * self.means.at(levels)
        for at, index in enumerate(map(tuple, levels.tolist() if self.excess else ())):
            if index in self.excess:
                sizes[:, at] += self.excess[index]
        return np.asarray(sizes)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The directions in which the differences are not yet shown to fall, or to be zero."""
        empirical, part = self.empirical, slice(self._differences.stop)
        sizes = self._squares, self._term_noise, self._measured_variance
        means, errors, spreads = (np.sqrt(each[:, part]) for each in sizes)
        tails = self._own_kurtosis[:, part], self.kurtosis[:, part]
        data = Differences(empirical.samples[part], means, errors, spreads, *tails)
        matters = np.bincount(self.pools.of, self.tolerances < math.inf) > 0
        return doubts(self.lattice, data, matters, self._unseen)

    def doubts_from(self, least: Verdict) -> list[Doubt]:
        """Those that are at least that grave. Plainly falling axes are spared the test."""
        if least >= Verdict.GROWS and self.lattice.finest.max() < LEVEL_SPAN:
            squares = self._squares + self._measured_variance
            axes = (squares[:, self.lattice.axis(d)] for d in range(self.lattice.ndim))
            if all((axis[:, 1:] < axis[:, :-1]).all() for axis in axes):
                return []
        return [doubt for doubt in self.doubts if doubt.verdict >= least]

    @cached_property
    def _unseen(self) -> Flags:
        """By (pool, direction): whether nothing has changed, but in too few samples to be sure."""
        if not self._silent.any():
            return self._silent
        taken = self.empirical.samples[: self._differences.stop] @ (self.lattice.levels > 0)
        return np.asarray(self._silent & (taken < self.samples_to_be_exact))

    def reported_bias(self) -> Floats:
        """`bias`, but infinite for an output whose differences are seen not to fall."""
        unknown = [p for each in self.doubts if each.verdict >= Verdict.LEVEL for p in each.alike]
        return np.where(np.isin(self.pools.of, unknown), math.inf, self.bias)

    @cached_property
    def samples_to_be_exact(self) -> Floats:
        """By (pool, direction), the differences of zero that show a direction to be exact.

        Rounding errors show that both solves were made, and agree. Values that are equal to the bit
        may be those of a jump or a clipped payoff, which differ only now and then.
        """
        empirical, kurtosis = self.empirical, self._own_kurtosis[:, 0]
        precise = np.maximum(
            self.tolerances, np.sqrt(empirical.noise[:, 0]) * (self.tolerances == 0)
        )
        jumps = np.sqrt(empirical.variance[:, 0] * empirical.kurtosis[:, 0])
        unseen = np.zeros(len(kurtosis))
        np.maximum.at(unseen, self.pools.of, _RULE_OF_THREE * ratio(jumps, precise))
        least = kurtosis * (_UNCHANGED_BINARY if empirical.is_binary else _UNCHANGED)
        rounds = empirical.has_rounding[: self._differences.stop] @ (self.lattice.levels > 0)
        return np.asarray(np.maximum(least[:, None], unseen[:, None] * ~rounds))

    def _allow_for_unseen_events(self) -> float:
        """Set the errors of outputs that never varied, and give the samples that the root needs."""
        empirical, constant = self.empirical, self.empirical.is_constant
        events = np.where(empirical.estimate == 0, 1.0, np.abs(empirical.estimate))
        if constant.all():
            most, binding = math.inf, self.tolerances > 0
        else:  # they are judged in the units of the others
            events = np.minimum(events, np.sqrt((empirical.variance * empirical.kurtosis).max()))
            limits = self.tolerances[~constant]
            most, loosest = self.std_error.max(), limits[limits < math.inf].max(initial=0)
            if self._allowed.is_relative:
                self.tolerances[constant] = np.maximum(self.tolerances[constant], loosest)
            binding = (
                constant & (self.tolerances > 0) & (self.tolerances < min(most, loosest or most))
            )
        reach = _RULE_OF_THREE * events * empirical.is_random * constant
        self.std_error += np.minimum(reach / empirical.samples[0], most)
        return float((reach[binding] / self.tolerances[binding]).max(initial=0))

    def term_errors(self) -> Floats:
        """(outputs, terms): the standard error of each term's plain mean."""
        empirical = self.empirical
        shares = self.pools.shares(empirical.noise[:, empirical.summed].sum(axis=1))
        return np.asarray(
            np.sqrt(self._term_noise[self.pools.of] * (shares * ~empirical.is_constant)[:, None])
        )

    def measured_spreads(self) -> tuple[Floats, Floats]:
        """(outputs, terms): each sample's standard deviation, and the error of that."""
        # With fewer samples than its kurtosis, a small spread is no sign of a fast decay.
        share = np.maximum(self.kurtosis, 1)[self.pools.of] / self.empirical.samples
        spreads = np.sqrt(self.empirical.variance)
        return spreads, spreads * (np.sqrt(share) / 2 + share * share)
