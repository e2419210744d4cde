"""Variances that stay safe where samples are few and tails heavy."""

import math
from collections.abc import Mapping

from mimc_core.indices import Index, parents
from mimc_core.statistics.decay import Reading
from mimc_core.statistics.moments import Summary
from mimc_core.statistics.trend import Trend

# Samples per unit of kurtosis below which a sample has probably not seen its own tail.
_TAIL_SAMPLES = 8.0
# The neighbours' prediction weighs as much as a sample variance that is good to 70%.
_NEIGHBOUR_WEIGHT = 2.0


def unaided_variance(variance: float, kurtosis: float, samples: int) -> float:
    """A sample variance, raised by its own uncertainty and for a tail that it may have missed."""
    share = max(kurtosis, 1.0) / samples
    return variance * (1 + math.sqrt(share) + min(_TAIL_SAMPLES * share, _TAIL_SAMPLES) ** 2)


class Variances:
    """For one output, a variance at every index. `summaries` come coarsest first."""

    def __init__(self, summaries: Mapping[Index, Summary], cautious: bool = True) -> None:
        self.kurtosis: dict[Index, float] = {}
        self.readings: dict[Index, Reading] = {}
        for index, own in summaries.items():
            # A sample's kurtosis cannot exceed its size, so a small one takes its parents'.
            inherited = max((self.kurtosis[parent] for _, parent in parents(index)), default=0.0)
            self.kurtosis[index] = max(own.kurtosis, min(inherited, _distrust(inherited, own)), 1)
            # With fewer samples than its kurtosis, a small spread is no sign of a fast decay.
            spread, share = math.sqrt(own.variance), self.kurtosis[index] / own.samples
            self.readings[index] = Reading(spread, spread * (math.sqrt(share) / 2 + share * share))

        self._spreads = Trend(self.readings, cautious)
        self._safe: dict[Index, float] = {}
        jumps: dict[Index, float] = {}
        for index, own in summaries.items():
            kurtosis = self.kurtosis[index]
            jumps[index] = own.variance * own.kurtosis or max(
                (jumps[parent] for _, parent in parents(index)), default=0.0
            )
            predicted = self._spreads.continued(index)
            if predicted is not None:
                weight = own.samples / kurtosis
                pooled = weight * own.variance + _NEIGHBOUR_WEIGHT * predicted**2
                likely = max(own.variance, pooled / (weight + _NEIGHBOUR_WEIGHT))
                self._safe[index] = likely * (1 + math.sqrt(1 / (weight + _NEIGHBOUR_WEIGHT)))
            elif own.variance:
                likely = own.variance
                self._safe[index] = unaided_variance(likely, kurtosis, own.samples)
            else:
                # Exact, or a rare event not seen yet: allow for one of the parents' typical size.
                self._safe[index] = likely = jumps[index] / own.samples
            self._spreads.sizes[index] = math.sqrt(likely)
            if not cautious:
                self._safe[index] = likely

    def at(self, index: Index) -> float:
        return self._safe[index] if index in self._safe else self._spreads.size(index) ** 2


def _distrust(inherited: float, own: Summary) -> float:
    """The highest kurtosis that `own` could be hiding."""
    return inherited * inherited * _TAIL_SAMPLES / own.samples
