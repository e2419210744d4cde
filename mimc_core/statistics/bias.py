"""The bias: the sum of |mean| over every index left out."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from mimc_core.indices import Index, children, parents, shifted
from mimc_core.statistics.decay import Reading
from mimc_core.statistics.trend import Trend

# How far a mean may stray from its neighbours' trend, relative to that trend.
_STRAY = 0.5
# A mean counts as at least this share of the trend of each of its two nearest ancestors.
_ANCESTOR_SHARE = 0.7
# How much larger a finer mean must be for a line to count as hiding it. Less may be noise.
_HIDDEN = 2.0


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
        self._promises: dict[Index, float] = {}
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

    def promise(self, index: Index) -> float:
        """The largest |mean| that adding `index` gives, or opens the way to.

        Differences can vanish along a whole line, as where the coarsest time step makes a
        quadrature exact. The lines above it cannot grow unless it does.
        """
        if index not in self._promises:
            if index in self.readings:
                behind = [
                    self.promise(child) for child in children(index) if child in self.readings
                ]
            else:
                behind = [
                    self._ratio(index, d) * self.promise(parent)
                    for d, parent in parents(index)
                    if index[d] > 1 and self._hides_more(parent)
                ]
            self._promises[index] = max([self.at(index), *behind])
        return self._promises[index]

    def bias(self, roots: Iterable[Index]) -> float:
        """The sum over the subtrees at `roots`, the `margin` of an index set."""
        return math.fsum(map(self._subtree, roots))

    def _hides_more(self, index: Index) -> bool:
        return self.promise(index) > _HIDDEN * self.at(index)

    def _ratio(self, index: Index, direction: int) -> float:
        return self._trend.decay[direction].through(index).safe

    def _subtree(self, root: Index) -> float:
        if root not in self._subtrees:
            if root in self.readings:
                total = self.at(root) + sum(map(self._subtree, branches(root)))
            elif sum(root) == 1:
                total = math.inf  # nothing is known of this direction
            else:
                total = max(self._from_its_root(root), self._from_its_neighbours(root))
            self._subtrees[root] = total
        return self._subtrees[root]

    def _from_its_root(self, root: Index) -> float:
        total = self.at(root)
        for d in range(_last_direction(root), len(root)):
            series = 1 / (1 - self._ratio(root, d))
            total *= series if root[d] else 1 + self._trend.entry(d) * series
        return total

    def _from_its_neighbours(self, root: Index) -> float:
        """What was seen one level down, which counts where the root's own line shows little."""
        last, guesses = _last_direction(root), [0.0]
        for d, parent in parents(root):
            if root[d] < 2 or not self._hides_more(parent):
                continue
            if d < last or parent not in self.readings:
                guesses.append(self._ratio(root, d) * self._subtree(parent))
            else:
                ratios = {side: self._ratio(side, d) for side in branches(parent)[1:]}
                guesses.append(sum(r / (1 - r) * self._subtree(side) for side, r in ratios.items()))
        return max(guesses)


def _smoothed(reading: Reading, predicted: float | None) -> float:
    """The reading and the neighbours' prediction, each weighted by its precision."""
    size, error = abs(reading.value), reading.error
    if predicted is None:
        return math.hypot(size, error)
    stray = _STRAY * max(predicted, size - error)
    weight = (stray / math.hypot(stray, error)) ** 2 if error else 1.0
    return weight * size + (1 - weight) * predicted
