"""The bias from leaving out the samples that failed."""

import numpy as np

from mimc_core.indices import Floats
from mimc_core.inference.empirical import EmpiricalMoments

_FAILED_TAIL = 16.0  # the fourth moment of failed samples, over that of all the others
_CHANCE = 2.0  # standard deviations of a count of failures


def failure_allowances(empirical: EmpiricalMoments, max_failed: float) -> tuple[Floats, Floats]:
    """By (output, term): the allowance, and the part of it that more samples would leave.

    By Hoelder's inequality, a share p of the samples moves the mean by at most p^(3/4) times the
    fourth root of what they add to the fourth moment.
    """
    failed, reach = empirical.failed, np.zeros(empirical.mean.shape)
    if not failed.any():
        return reach, reach
    variance = empirical.variance.copy()
    if weighted := empirical.weighted:
        variance[:, weighted.positions] = weighted.variance
    every = np.sqrt(variance) * np.maximum(empirical.kurtosis, 3) ** 0.25
    differences = slice(1, len(empirical.indices))
    every[:, differences] += np.abs(empirical.mean[:, differences])
    reach[:, empirical.counted] = _FAILED_TAIL**0.25 * every[:, empirical.counted]
    counts = np.array([failed, np.maximum(failed - _CHANCE * np.sqrt(failed), 0)])
    # One failure among a few samples is not taken for a high rate.
    seen, sure = np.minimum(counts / (failed + empirical.samples), 2 * max_failed or 1)
    return reach * seen**0.75, reach * sure**0.75
