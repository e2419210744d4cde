"""Whether a variance is the sum of two terms, each of which leads somewhere.

With one term, the fall along a direction is the same on every line. With two it is not.
"""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats

_MOST_FITTED = 400
# The fall in deviance that a second term must bring.
_CONVINCING = 14.0
# In log2, each term must be larger than the other by this much at some mixed index, and fall slower
# by this much in some direction. Otherwise it is a correction, and no leading term.
_DISTINCT = 0.8
# A weak prior on the gap between two exponents, or a term seen at one index could take any slope.
_LIKELY_GAP = 2.5
# The errors of sample variances are themselves rough, and mostly err on the safe side. These are
# factors to try on them, each with the deviance that it costs.
_ERROR_SCALES = {2.0: 3.0, 1.0: 0.0, 0.5: 1.0, 0.25: 3.0}


class _Fit(NamedTuple):
    deviance: float
    chi_squared: float
    terms: Floats
    """A row for each term: log2 of its size at (1, ..., 1), then its exponents."""


def _misfit_covariance(levels: Floats) -> Floats:
    """How log2 variances stray from their leading terms, alone and together.

    A coarse level shifts every index that shares it, which is no sign of a second term. Indices
    that are 0 in the same directions form a face, with a constant and shifts of its own.
    """
    same_face = ((levels[:, None] == 0) == (levels == 0)).all(axis=2)
    shifts = np.where(levels > 0, 2.0 ** (1.5 * (1 - levels)), 0.0)
    shared = ((levels[:, None] == levels) * shifts[:, None] * shifts).sum(axis=2)
    inner = (levels > 0).all(axis=1)
    own = 0.05 + 0.15 * shifts.max(axis=1)
    by_face = same_face * (30.0**2 + np.where(inner, 0.0, 0.7**2) * shared)
    return np.asarray(0.5**2 * shared + by_face + np.diag(own**2))


def _fit_one_and_two(
    levels: Floats, logs: Floats, covariance: Floats, penalty: float
) -> tuple[_Fit, _Fit]:
    from scipy.optimize import least_squares

    root = np.linalg.cholesky(covariance)
    whiten, penalty = np.linalg.inv(root), penalty + 2 * float(np.log(root.diagonal()).sum())
    design = np.column_stack([np.ones(len(levels)), 1 - levels])
    one = np.linalg.lstsq(whiten @ design, whiten @ logs)[0]
    missed = float(np.sum((whiten @ (design @ one - logs)) ** 2))

    def misses(parameters: Floats) -> Floats:
        terms = parameters.reshape(2, -1)
        fitted = np.logaddexp2.reduce(design @ terms.T, axis=1)
        return np.append(whiten @ (fitted - logs), (terms[0] - terms[1])[1:] / _LIKELY_GAP)

    ndim = levels.shape[1]
    exponents = np.eye(ndim + 1)[1:]

    def slopes(parameters: Floats) -> Floats:
        terms = design @ parameters.reshape(2, -1).T
        shares = np.exp2(terms - np.logaddexp2.reduce(terms, axis=1, keepdims=True))
        fitted = whiten @ np.hstack([shares[:, :1] * design, shares[:, 1:] * design])
        return np.vstack([fitted, np.hstack([exponents, -exponents]) / _LIKELY_GAP])

    # With two directions, the second tilt only swaps the terms of the first.
    tilts = 2 * (exponents - exponents.mean(axis=0))[: 1 if ndim == 2 else ndim]
    starts = (np.append(one + tilt, one - tilt) for tilt in tilts)
    fits = (least_squares(misses, start, slopes, ftol=1e-4) for start in starts)
    two = min(fits, key=lambda fit: fit.cost)
    return (
        _Fit(missed + penalty, missed, one[None]),
        _Fit(2 * two.cost + penalty, 2 * two.cost, two.x.reshape(2, -1)),
    )


def two_leading_terms(levels: Floats, values: Floats, errors: Floats) -> list[tuple[float, ...]]:
    """The exponents of both terms, or nothing if these standard deviations do not show two."""
    levels, values, errors = (
        each[:_MOST_FITTED].astype(float) for each in (levels, values, errors)
    )
    if (mixed := levels.all(axis=1)).sum() <= levels.shape[1] + 1:
        return []
    logs = 2 * np.log2(values / values[mixed][0])
    misfit, noise = _misfit_covariance(levels), np.diag((2 * errors / values / math.log(2)) ** 2)
    fits = [
        _fit_one_and_two(levels, logs, misfit + scale**2 * noise, penalty)
        for scale, penalty in _ERROR_SCALES.items()
    ]
    one, two = (min(each, key=lambda fit: fit.deviance) for each in zip(*fits, strict=True))
    first, second = two.terms[:, 1:]
    gap = two.terms[0] - two.terms[1]
    leads = gap[0] + (1 - levels[mixed]) @ gap[1:]
    both_lead = all(min(each.max(), -each.min()) > _DISTINCT for each in (gap[1:], leads))
    # Where neither model fits, a gain is worth that much less.
    scatter = max(1.0, two.chi_squared / len(levels))
    if both_lead and one.deviance - two.deviance > _CONVINCING * scatter:
        return sorted((tuple(first.tolist()), tuple(second.tolist())), reverse=True)
    return []
