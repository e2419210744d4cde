"""Rates as the measured moments show them, with no prior: for reports."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats, Index, coarse_first, parents
from mimc_core.inference.variance_terms import two_leading_terms
from mimc_core.sampler import Rates

_SIGNIFICANT = 3.0  # standard errors


def fitted_decay(indices: Sequence[Index], sizes: Floats, errors: Floats) -> Floats:
    """(outputs, directions): the weighted mean fall per level; NaN where no step is visible."""
    rows, ndim = {index: at for at, index in enumerate(indices)}, len(indices[0])
    steps = [
        (at, rows[parent], d, index[d])
        for index, at in rows.items()
        for d, parent in parents(index)
        if index[d] > 1 and parent in rows
    ]
    fine, coarse, directions, levels = np.array(steps, dtype=int).reshape(-1, 4).T
    seen = sizes > _SIGNIFICANT * errors
    sizes = np.where(seen, sizes, 1.0)
    noise = (errors / sizes / math.log(2)) ** 2
    misfit = 0.03 + 0.4 * np.exp2(2 - levels)  # the coarsest levels are rarely asymptotic
    weights = (seen[:, fine] & seen[:, coarse]) / (noise[:, fine] + noise[:, coarse] + misfit**2)
    falls = np.log2(sizes[:, coarse] / sizes[:, fine]).clip(-2, 8)
    along = directions[:, None] == np.arange(ndim)
    total = weights @ along
    return np.where(total > 0, (weights * falls) @ along / np.maximum(total, 1e-300), math.nan)


def fitted_growth(costs: Mapping[Index, float], ndim: int) -> tuple[float, ...]:
    """The rise of log2 cost per level, at the finest step in each direction."""
    finest = {}
    for index in sorted(costs, key=lambda index: (max(index), sum(index))):
        for d, parent in parents(index):
            if index[d] > 1 and index[d] == max(index) and parent in costs:
                finest[d] = math.log2(costs[index] / costs[parent])
    return tuple(finest.get(d, math.nan) for d in range(ndim))


def fitted_variance_terms(
    indices: Sequence[Index], spreads: Floats, errors: Floats
) -> list[tuple[float, ...]]:
    """For one output, the exponents of two leading terms if they fit far better than one."""
    single = 2 * fitted_decay(indices, spreads[None], errors[None])[0]
    if len(single) == 1 or not np.isfinite(single).all():
        return [tuple(single)]
    seen = spreads > _SIGNIFICANT * errors
    return two_leading_terms(np.array(indices)[seen], spreads[seen], errors[seen]) or [
        tuple(single)
    ]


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
    indices = coarse_first(set(indices))
    sizes = np.array([[each.get(index, 0.0) for index in indices] for each in (means, variances)])
    sizes, exact = np.nan_to_num(sizes, posinf=0, neginf=0), np.zeros(len(indices))
    return Rates(
        mean=fitted_decay(indices, np.abs(sizes[:1]), exact[None])[0],
        variance=fitted_variance_terms(indices, np.sqrt(np.maximum(sizes[1], 0)), exact),
        cost=fitted_growth({i: cost for i, cost in costs.items() if cost > 0}, len(indices[0])),
    )
