"""What more samples would cost, and whether `max_work` and `max_seconds` leave room for them."""

import math
from collections.abc import Callable, Mapping

import attrs

from mimc_core.ledger.state import State
from mimc_core.ledger.terms import Term

_TIME_MARGIN = 0.85  # timings are rough


@attrs.frozen(kw_only=True)
class Budget:
    state: State
    """The samples that are paid for already."""
    spent: float
    cost: Callable[[Term], float]
    """The work of one sample."""
    duration: Callable[[Term], float]
    """The seconds of one sample, on one worker."""
    fits_memory: Callable[[Term], bool]
    max_work: float = math.inf
    seconds_left: float = math.inf
    pace: float = 1.0
    """Seconds on the clock for each second of `duration`."""

    def work(self, counts: Mapping[Term, int]) -> float:
        """The work of bringing each term up to its count."""
        return self._extra(counts, self.cost)

    def seconds(self, counts: Mapping[Term, int]) -> float:
        """The time on the clock that the same would take."""
        return self.pace * self._extra(counts, self.duration)

    def _extra(self, counts: Mapping[Term, int], per_sample: Callable[[Term], float]) -> float:
        return sum(max(n - self.state.samples(t), 0) * per_sample(t) for t, n in counts.items())

    def work_left(self) -> float:
        """Roughly, where a limit on the time binds."""
        taken = {term: 2 * self.state.samples(term) for term in self.state.tallies}
        by_time = math.inf
        if self.seconds_left < math.inf and (seconds := self.seconds(taken)):
            by_time = _TIME_MARGIN * self.seconds_left * self.work(taken) / seconds
        return min(self.max_work - self.spent, by_time)

    def affords(self, counts: Mapping[Term, int]) -> bool:
        if self.max_work < math.inf and self.work(counts) > max(self.max_work - self.spent, 0):
            return False
        left = self.seconds_left
        return left == math.inf or self.seconds(counts) <= _TIME_MARGIN * left
