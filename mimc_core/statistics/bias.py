"""The bias: the sum of |mean| over every index left out."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from mimc_core.indices import Index, parents, shifted
from mimc_core.statistics.decay import Reading
from mimc_core.statistics.trend import Trend

# How far a mean may stray from its neighbours' trend, relative to that trend.
_STRAY = 0.5
# A mean counts as at least this share of the trend of each of its two nearest ancestors.
_ANCESTOR_SHARE = 0.7


def _last_direction(index: Index) -> int:
    return max((d for d, level in enumerate(index) if level), default=0)


def branches(index: Index) -> list[Index]:
    """The children of `index` in a tree that reaches every index once, last direction last."""
    return [shifted(index, d, 1) for d in range(_last_direction(index), len(index))]


def margin(indices: Collection[Index]) -> set[Index]:
    """The roots of the subtrees that make up everything outside a downward closed set."""
    return {branch for index in indices for branch in branches(index) if branch not in indices}


class Means:
    """For one output, |mean| at every index but the root. `readings` come coarsest first."""

    def __init__(
        self, readings: Mapping[Index, Reading], cautious: bool = True, theory: Sequence[float] = ()
    ) -> None:
        self.readings = readings
        self._trend = trend = Trend(readings, cautious, theory)
        self._subtrees: dict[Index, float] = {}
        smoothed: dict[Index, float] = {}
        for index, reading in readings.items():
            smoothed[index] = size = _smoothed(reading, trend.continued(index))
            for d, parent in parents(index):
                share = _ANCESTOR_SHARE * trend.decay[d].through(index).safe
                if index[d] > 1:
                    size = max(size, share * smoothed[parent])
                if index[d] > 2:
                    size = max(size, share * share * smoothed[shifted(parent, d, -1)])
            trend.sizes[index] = size

    def at(self, index: Index) -> float:
        return self._trend.size(index)

    def bias(self, roots: Iterable[Index]) -> float:
        """The sum over the subtrees at `roots`, the `margin` of an index set."""
        return math.fsum(map(self._subtree, roots))

    def _subtree(self, root: Index) -> float:
        if root not in self._subtrees:
            if sum(root) == 1 and root not in self.readings:
                return math.inf  # nothing is known of this direction
            total = self.at(root)
            for d in range(_last_direction(root), len(root)):
                series = 1 / (1 - self._trend.decay[d].through(root).safe)
                total *= series if root[d] else 1 + self._trend.entry(d) * series
            self._subtrees[root] = total
        return self._subtrees[root]


def _smoothed(reading: Reading, predicted: float | None) -> float:
    """The reading and the neighbours' prediction, each weighted by its precision."""
    size, error = abs(reading.value), reading.error
    if predicted is None:
        return math.hypot(size, error)
    stray = _STRAY * max(predicted, size - error)
    weight = (stray / math.hypot(stray, error)) ** 2 if error else 1.0
    return weight * size + (1 - weight) * predicted
