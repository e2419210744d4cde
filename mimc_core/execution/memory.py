"""The memory that a term's samples take, and the batches that bound it."""

import math

from mimc_core.design.declarations import fixed_batch
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.execution.growth import Growth
from mimc_core.ledger.state import State
from mimc_core.ledger.terms import Term
from mimc_core.sampling.noise import numbers_drawn

_MAX_BATCH = 2**14
_CACHED_NUMBERS = 2**18  # a batch's noise should stay in the processor's cache,
_MAX_NUMBERS = 2**21  # unless that makes batches too small to vectorise
_VECTOR_BATCH = 256
_MAX_NUMBERS_A_SAMPLE = 2**25
_COARSEST_SOLVES_A_BATCH = 2**18


class Memory:
    def __init__(self, hierarchy: Hierarchy, state: State) -> None:
        self._hierarchy, self._state = hierarchy, state
        self._growth = Growth(state.tallies, hierarchy.first_term.levels)
        self._most_drawn = max((each.drawn for each in state.tallies.values()), default=math.inf)

    def fits(self, term: Term) -> bool:
        """Whether the noise of one sample would. A quick upper bound usually decides."""
        rise = max(*self._growth.rates("drawn", 2.0), 0) * sum(term.levels)
        bound = self._most_drawn * math.exp2(min(rise, 500))
        return bound <= _MAX_NUMBERS_A_SAMPLE or self._drawn(term) <= _MAX_NUMBERS_A_SAMPLE

    def batch_size(self, term: Term, outputs: int) -> int:
        """A power of two that bounds memory. It ignores timing, so that seeds repeat."""
        sampler, index = self._hierarchy.design.sampler, self._hierarchy.finest_solve(term)
        if fixed := fixed_batch(sampler, index):
            return fixed
        drawn = max(self._drawn(term), 1)
        size = min(_MAX_BATCH, _MAX_NUMBERS / drawn, max(_CACHED_NUMBERS / drawn, _VECTOR_BATCH))
        work, coarsest = (
            self._hierarchy.work(term),
            self._hierarchy.work(self._hierarchy.trial_term),
        )
        growth = work / coarsest if work and coarsest else 2.0 ** sum(term.levels)
        size = min(size, max(_COARSEST_SOLVES_A_BATCH / growth, 32))
        values = outputs * max(len(self._hierarchy.solves(term)), 4)
        # Merging a batch costs as much as several samples, so many outputs get more room.
        size = min(size, max(_MAX_NUMBERS / values, min(8 * _MAX_NUMBERS / values, 32)))
        size = min(size, sampler.max_batch(index) or size)
        return 1 << int(math.log2(max(size, 1)))

    def _drawn(self, term: Term) -> float:
        """Random numbers that a sample holds: counted, or continued from a coarser term."""
        if tally := self._state.tallies.get(term):
            return tally.drawn
        known, probe = self._growth.coarser(term), self._state.probe
        first = (probe.held or numbers_drawn(probe.layout)) if probe else 1
        drawn = self._state.tallies[known].drawn if known else first
        if term.members:  # no more than all the models hold
            return drawn
        steps = zip(term.levels, (known or self._hierarchy.first_term).levels, strict=True)
        rises = zip(self._growth.rates("drawn", 2.0), steps, strict=True)
        return drawn * math.exp2(min(sum(rate * (a - b) for rate, (a, b) in rises), 500))
