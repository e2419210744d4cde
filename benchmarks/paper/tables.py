"""Our two tables beside the paper's."""

import math
from typing import NamedTuple

import numpy as np

from . import published
from .measure import as_array

AGREEMENT = 0.35


class Comparison(NamedTuple):
    """5 x 5 arrays, in log2."""

    paper: np.ndarray
    sampled: np.ndarray
    exact: np.ndarray
    sampling_error: np.ndarray
    """Two standard errors of the gap between our sampled entry and the paper's."""

    @property
    def gaps(self):
        return np.abs(self.sampled - self.paper)

    @property
    def agrees(self):
        return self.gaps <= np.maximum(AGREEMENT, self.sampling_error)


def compare(sampled, exact, moment):
    """`sampled` and `exact` are saved `RatesResult`s, and `moment` is "mean" or "variance"."""

    def inner(result, key):
        return np.abs(as_array(result, key)[1:6, 1:6])

    samples = inner(sampled, "samples")
    if moment == "mean":
        relative_variance = inner(exact, "variance") / inner(exact, "mean") ** 2
    else:  # one index's kurtosis is very rough, and they differ little
        relative_variance = np.average(inner(sampled, "kurtosis"), weights=samples) - 1
    error = np.sqrt(relative_variance * (1 / samples + 1 / published.SAMPLES)) / math.log(2)
    ours, true = (np.log2(inner(result, moment)) for result in (sampled, exact))
    return Comparison(np.array(published.TABLES[moment]), ours, true, 2 * error)


def comparisons(data):
    sampled, exact = data["sampled"]["MIMC, wide"], data["exact"]["MIMC, wide"]
    return {moment: compare(sampled, exact, moment) for moment in published.TABLES}
