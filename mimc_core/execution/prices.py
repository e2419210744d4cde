"""What one sample of any term costs in work and in time, as predicted from one state."""

import math
from operator import mul

from mimc_core.costs import Work
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.execution.growth import Growth
from mimc_core.ledger.state import State
from mimc_core.ledger.terms import Term
from mimc_core.planning.goal import positive

_TIMED_SECONDS = 0.005  # the time of fewer samples than this takes is mostly overhead


class Prices:
    def __init__(self, hierarchy: Hierarchy, state: State) -> None:
        self._hierarchy, self._state = hierarchy, state
        self._growth = Growth(state.tallies, hierarchy.first_term.levels)
        self._predicted: dict[tuple[str, Term], float] = {}

    def cost(self, term: Term) -> float:
        model = self._hierarchy.design.cost
        if type(model) is Work and (work := self._hierarchy.work(term)):  # known without any timing
            return work
        if ("cost", term) not in self._predicted:
            cost = model.cost(
                self._hierarchy.design.sampler, self._hierarchy.solves(term), self.seconds(term)
            )
            self._predicted["cost", term] = positive("cost", cost)
        return self._predicted["cost", term]

    def seconds(self, term: Term) -> float:
        """The time of one sample: measured, or in proportion to that of a coarser term."""
        if ("seconds", term) not in self._predicted:
            tally, probe = self._state.tallies.get(term), self._state.probe
            seconds = tally.seconds if tally else math.inf
            if not tally or seconds * tally.taken < _TIMED_SECONDS:
                if coarser := self._growth.coarser(term):
                    seconds = min(seconds, self.seconds(coarser) * self._time_ratio(term, coarser))
                elif not tally:
                    trial = probe.seconds if probe else 1.0  # only ratios count, until then
                    seconds = self._time_ratio(term, self._hierarchy.trial_term) * trial
            self._predicted["seconds", term] = max(seconds, 1e-12)
        return self._predicted["seconds", term]

    def sampled_work(self, state: State) -> float:
        """An exact sum, because the order of the tallies depends on timing."""
        return math.fsum(self.cost(term) * each.taken for term, each in state.tallies.items())

    def spent(self, state: State) -> float:
        """All the work in `state`, trial solves and discarded samples included."""
        trials = state.probe.solves * self.cost(self._hierarchy.trial_term) if state.probe else 0.0
        return self.sampled_work(state) + trials + state.other_work

    def _time_ratio(self, term: Term, other: Term) -> float:
        """How many times longer a sample of `term` takes than one of `other`."""
        if (work := self._hierarchy.work(term)) and (other_work := self._hierarchy.work(other)):
            return work / other_work
        rates = [max(rate, 1.0) for rate in self._growth.rates("seconds", 1.0)]
        corners = self._hierarchy.design.method.corners
        one, two = (
            sum(2.0 ** min(sum(map(mul, rates, corner)), 500) for corner in corners(t))
            for t in (term, other)
        )
        return float(one / two)
