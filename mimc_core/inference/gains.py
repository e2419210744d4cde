"""What Sobol' points gain over independent ones."""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.inference.decay import with_caution

_SLOPE, _SLOPE_SCALE = 0.4, 0.3  # the prior


class Gains(NamedTuple):
    """The points divide a variance by (points in a replicate)^slope. Arrays are by (pool, term)."""

    factors: Floats
    """The variance of a mean, over what independent samples would give."""
    slopes: Floats
    new_slope: Floats
    """By pool, the slope to expect at an index that has no samples."""


def fitted_gains(
    measured: Floats, kurtosis: Floats, samples: Floats, replicates: int, caution: float
) -> Gains:
    """From the `measured` factors. Each term's slope is drawn towards those of the others."""
    slopes = np.zeros_like(measured)
    if replicates == 1:
        return Gains(np.ones_like(measured), slopes, np.zeros(len(measured)))
    points = np.maximum(samples // replicates, 1)
    measured = np.where(measured > 0, measured, 0.25 / points)  # as a jump's can be, by chance
    # Laplace's rule: one more event in a heavy tail, which is too rare for the points to even out.
    measured += np.maximum(1 - measured, 0) * (np.maximum(kurtosis - 3, 0) / samples).clip(0, 1)
    error, lengths = math.sqrt(2 / (replicates - 1)), np.log(points)
    weights, prior = (lengths / error) ** 2, _SLOPE_SCALE**-2
    for _ in range(2):
        falls = -np.log(measured / imbalance(points, slopes)) * lengths / error**2
        typical = (falls[:, 1:].sum(axis=1) + prior * _SLOPE) / (weights[1:].sum() + prior)
        typical = np.maximum(typical, 0)
        slopes = ((falls + prior * typical[:, None]) / (weights + prior)).clip(0, 2)
    return Gains(np.where(points > 1, with_caution(measured, error, caution), 1.0), slopes, typical)


def imbalance(points: Floats, slopes: Floats) -> Floats:
    """The factor by which a variance grows if the number of Sobol' points is no power of two.

    Such points are a union of nets, one for each binary digit of their number.
    """
    digits = np.exp2(np.floor(np.log2(points))[..., None] - np.arange(4))
    parts = (points[..., None] // digits % 2) * (digits >= 1) * digits / points[..., None]
    losses = np.where(parts > 0, np.maximum(parts, 1e-9) ** (1 - slopes[..., None]), 0.0)
    return np.asarray(np.maximum(losses.sum(axis=-1), 1.0))
