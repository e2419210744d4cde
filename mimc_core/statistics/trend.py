"""A positive quantity over all indices: known at some, continued geometrically to the rest."""

import math
from collections.abc import Mapping, Sequence
from statistics import median_high

from mimc_core.indices import Index, parents, shifted
from mimc_core.statistics.decay import Decay, Reading


class Trend:
    """The caller fills `sizes` for the indices read, coarsest first, before asking for others."""

    def __init__(
        self, readings: Mapping[Index, Reading], cautious: bool, theory: Sequence[float] = ()
    ) -> None:
        """Rates from `theory` can only slow the cautious decay down."""
        rates = theory or [math.inf] * len(next(iter(readings)))
        self.decay = [Decay(readings, d, cautious, rate) for d, rate in enumerate(rates)]
        self.sizes: dict[Index, float] = {}
        self._read = list(readings)
        self._entries: dict[int, float] = {}

    def continued(self, index: Index) -> float | None:
        """The likeliest size given the parents'; None if no direction is past level 1."""
        guesses = [
            self.sizes[parent] * self.decay[d].through(index).likely
            for d, parent in parents(index)
            if index[d] > 1
        ]
        return sum(guesses) / len(guesses) if guesses else None

    def entry(self, direction: int) -> float:
        """The factor from level 0 to level 1 in `direction`, away from the root."""
        if direction not in self._entries:
            pairs = [
                (self.sizes[index], self.sizes[shifted(index, direction, -1)])
                for index in self._read
                if index[direction] == 1 and sum(index) > 1
            ]
            ratios = [fine / coarse for fine, coarse in pairs if coarse]
            self._entries[direction] = median_high(ratios) if ratios else 1.0
        return self._entries[direction]

    def size(self, index: Index) -> float:
        """The size at `index`, erring on the large side where it has not been read."""
        if index not in self.sizes:
            guesses = [
                self.size(parent) * self.decay[d].through(index).safe
                for d, parent in parents(index)
                if index[d] > 1
            ] or [self.size(parent) * self.entry(d) for d, parent in parents(index)]
            self.sizes[index] = sum(guesses) / len(guesses)
        return self.sizes[index]
