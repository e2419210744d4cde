"""Rates fitted to measured moments, for reports and for strategies that need them."""

import math
from collections.abc import Mapping

from mimc_core.errors import ConfigError
from mimc_core.indices import Index, box, corner_of, parents
from mimc_core.sampler import Rates
from mimc_core.statistics.decay import Reading, steps_by_line
from mimc_core.statistics.two_terms import two_leading_terms


def _misfit(level: int) -> float:
    """The coarsest levels are rarely asymptotic."""
    return 0.03 + 0.4 * 2.0 ** (2 - level)


def fitted_decay(readings: Mapping[Index, Reading], ndim: int) -> tuple[float, ...]:
    """The weighted mean fall per level in each direction; NaN where no step is visible."""
    rates = []
    for direction in range(ndim):
        steps = [step for line in steps_by_line(readings, direction).values() for step in line]
        weights = [1 / (step.error**2 + _misfit(step.level) ** 2) for step in steps]
        total = sum(weight * step.fall for weight, step in zip(weights, steps, strict=True))
        rates.append(total / sum(weights) if steps else math.nan)
    return tuple(rates)


def fitted_growth(costs: Mapping[Index, float], ndim: int) -> tuple[float, ...]:
    """The rise of log2 cost per level, at the finest step in each direction."""
    finest = {}
    for index in sorted(costs, key=lambda index: (max(index), sum(index))):
        for d, parent in parents(index):
            if index[d] > 1 and index[d] == max(index) and parent in costs:
                finest[d] = math.log2(costs[index] / costs[parent])
    return tuple(finest.get(d, math.nan) for d in range(ndim))


def fitted_variance_terms(spreads: Mapping[Index, Reading], ndim: int) -> list[tuple[float, ...]]:
    """The exponents of two leading terms if they fit far better than one, else of one."""
    single = tuple(2 * rate for rate in fitted_decay(spreads, ndim))
    if ndim == 1 or not all(map(math.isfinite, single)):
        return [single]
    return two_leading_terms(spreads, ndim) or [single]


def fit_rates(
    means: Mapping[Index, float], variances: Mapping[Index, float], costs: Mapping[Index, float]
) -> Rates:
    """The rates of differences whose moments are known without sampling error.

    A moment that is missing, zero or not finite is left out. A rate that none shows is NaN.
    """
    indices = [*means, *variances, *costs]
    if len({len(index) for index in indices}) != 1 or min(min(i, default=-1) for i in indices) < 0:
        what = "indices of one length, with levels of 0 or more"
        raise ConfigError.expected("means, variances and costs", what, sorted(set(indices)))
    corner = corner_of(indices)

    def readings(values: Mapping[Index, float]) -> dict[Index, Reading]:
        known = {i: Reading(float(x), 0.0) for i, x in values.items() if x and math.isfinite(x)}
        return dict.fromkeys(box(corner), Reading(0.0, math.inf)) | known

    spreads = {index: math.sqrt(value) for index, value in variances.items() if value > 0}
    return Rates(
        mean=fitted_decay(readings(means), len(corner)),
        variance=fitted_variance_terms(readings(spreads), len(corner)),
        cost=fitted_growth({i: cost for i, cost in costs.items() if cost > 0}, len(corner)),
    )
