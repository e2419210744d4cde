"""Rates fitted to measured moments, for reports and for strategies that need them."""

import math
from collections.abc import Mapping

import numpy as np

from mimc_core.arrays import Floats
from mimc_core.indices import Index, parents
from mimc_core.statistics.decay import Reading, steps_by_line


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
            if index[d] > 1 and index[d] == max(index):
                finest[d] = math.log2(costs[index] / costs[parent])
    return tuple(finest.get(d, math.nan) for d in range(ndim))


def fitted_variance_terms(spreads: Mapping[Index, Reading], ndim: int) -> list[tuple[float, ...]]:
    """The exponents of two leading terms if they fit far better than one, else of one."""
    single = tuple(2 * rate for rate in fitted_decay(spreads, ndim))
    inner = {index: reading for index, reading in spreads.items() if all(index) and reading.seen}
    if ndim == 1 or len(inner) < 2 * (ndim + 1) + 2 or not all(map(math.isfinite, single)):
        return [single]
    from scipy.optimize import least_squares

    design = np.array([(1, *(-level for level in index)) for index in inner], dtype=float)
    logs = np.array([2 * math.log2(reading.value) for reading in inner.values()])
    errors = np.array(
        [
            math.hypot(2.9 * reading.error / reading.value, _misfit(min(index) + 1))
            for index, reading in inner.items()
        ]
    )

    def residuals(parameters: Floats) -> Floats:
        terms = design @ parameters.reshape(-1, ndim + 1).T
        misses: Floats = (np.logaddexp2.reduce(terms, axis=1) - logs) / errors
        return misses

    one = least_squares(residuals, np.array([logs.max(), *single]))
    tilts = np.eye(ndim + 1)[1:] - np.array([0, *[1 / ndim] * ndim])
    starts = [np.concatenate([one.x + 2 * tilt, one.x - 2 * tilt]) for tilt in tilts]
    two = min((least_squares(residuals, start) for start in starts), key=lambda fit: fit.cost)
    first, second = two.x.reshape(2, -1)[:, 1:]
    # A term that falls faster in every direction is a correction, not a leading term.
    both_lead = (first - second).max() > 0.7 and (second - first).max() > 0.7
    if both_lead and one.cost - two.cost > 2 * (ndim + 1) and two.cost < one.cost / 3:
        return sorted((tuple(first.tolist()), tuple(second.tolist())), reverse=True)
    return [single]
