"""Measures of how alike two sets of values are, and of how much evidence that is."""

import numpy as np

from mimc_core.execution.guards import rounding
from mimc_core.indices import Floats

_MOST_OUTPUTS = 200


def judged_outputs(values: Floats) -> range:
    """The outputs to judge one by one: all, or of a large field an even spread."""
    return range(0, values.shape[-1], -(-values.shape[-1] // _MOST_OUTPUTS))


def without_failed(*arrays: Floats) -> list[Floats]:
    """The arrays without the samples that failed in any. Their last axes are (samples, outputs)."""
    failed = [np.isnan(each[..., 0]).reshape(-1, each.shape[-2]).any(axis=0) for each in arrays]
    kept = ~np.any(failed, axis=0)
    return [each if kept.all() else each[..., kept, :] for each in arrays]


def same(first: Floats, second: Floats) -> bool:
    first, second = without_failed(first, second)
    return not first.size or bool((np.abs(first - second) <= rounding(first)).all())


def informative_count(values: Floats) -> int:
    """How many of a row of values are not the commonest one."""
    return int(len(values) - np.unique(values, return_counts=True)[1].max())


def is_continuous(values: Floats) -> bool:
    """Whether a row has three values or more, all different and not all whole as counts are."""
    return len(np.unique(values)) == len(values) >= 3 and bool((values % 1).any())


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, of two rows that are not constant. Heavy tails do not affect ranks."""
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])


def _ranks(values: Floats) -> Floats:
    """Ties get the mean of their ranks."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - counts / 2)[position]
    return ranks
