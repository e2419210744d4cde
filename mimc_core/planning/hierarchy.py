"""A sampler as the method sees it: its terms, and what they cost in work, time and memory."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from operator import mul

from mimc_core.costs import Work, declared_work
from mimc_core.errors import ConfigError
from mimc_core.indices import MAX_LEVEL, Index, parents, shifted
from mimc_core.outputs import Form
from mimc_core.planning.declarations import last_levels
from mimc_core.planning.design import Design
from mimc_core.planning.features import Features
from mimc_core.planning.goal import positive
from mimc_core.planning.methods import Skipped, Term, term_at
from mimc_core.planning.state import State, Tally
from mimc_core.sampler import Rates
from mimc_core.sampling.noise import numbers_drawn

_MAX_BATCH = 2**14
_CACHED_NUMBERS = 2**18  # a batch's noise should stay in the processor's cache,
_MAX_NUMBERS = 2**21  # unless that makes batches too small to vectorise
_VECTOR_BATCH = 256
_MAX_NUMBERS_A_SAMPLE = 2**25
_COARSEST_SOLVES_A_BATCH = 2**18
_TIMED_SECONDS = 0.005  # the time of fewer samples than this takes is mostly overhead


class Hierarchy:
    """An *index* here counts the levels that the run uses, in the method's directions.

    A `Term` has the true levels, and `solves(term)` lists the sampler's indices that it needs.
    """

    def __init__(self, design: Design, state: State) -> None:
        self.design, self.state = design, state
        sampler, strategy = design.sampler, design.index_set
        self.directions = groups = design.method.directions(sampler.ndim)
        self.ndim = len(groups)
        self.root: Index = (0,) * self.ndim
        self._exact = last_levels(sampler)
        exact = [[self._exact[d] for d in group] for group in groups]
        self.last = [None if None in each else max(filter(None, each), default=0) for each in exact]
        """For each direction, the level that has no bias."""
        cap = strategy.max_index or (MAX_LEVEL,) * sampler.ndim
        self.cap = tuple(min(MAX_LEVEL, *(cap[d] for d in group)) for group in groups)
        start = strategy.min_index or (0,) * sampler.ndim
        self.first_skipped = tuple(tuple(range(max(start[d] for d in group))) for group in groups)
        self.first_term = term_at(self.root, self.first_skipped)
        self.declared = sampler.declared_rates()
        self.refusals: dict[Index, ConfigError] = {}
        """What the sampler's `check_index` has raised, by levels."""
        self.solves: Callable[[Term], list[Index]] = cache(self._solves)
        self.allows: Callable[[Index, Skipped], bool] = cache(self._allows)
        self._solve_work = cache(lambda solve: declared_work(sampler, [solve]))
        self._work: Callable[[Term], float | None] = cache(self._declared_work)
        self._features: Features | None = None
        self.forget_predictions()

    def features(self, form: Form | None = None) -> Features:
        if self._features is None:
            form = self.state.probe.form if self.state.probe else form
            assert form
            self._features = Features(self.design.statistic, self.design.sampler, form)
        return self._features

    def forget_predictions(self) -> None:
        """Call this when new batches are in. Between calls, predicted costs do not change."""
        self._predicted: dict[tuple[str, Term], float] = {}
        self._sampled = {term.levels: term for term in sorted(self.state.tallies)}
        self._most_drawn = max((t.drawn for t in self.state.tallies.values()), default=math.inf)
        self._growths: dict[str, list[float]] = {}

    def resolution(self, levels: Index) -> Index:
        """Along a diagonal, a direction stays at its last level once it is there."""
        index = self.design.method.resolution(levels, self.design.sampler.ndim)
        return tuple(a if b is None else min(a, b) for a, b in zip(index, self._exact, strict=True))

    def finest_solve(self, term: Term) -> Index:
        """The sampler's index by which results and messages name `term`."""
        return self.solves(term)[0]

    def is_capped(self, levels: Index) -> bool:
        """Whether `levels` are beyond `max_index`, or beyond a last level."""
        limits = zip(levels, self.cap, self.last, strict=True)
        return any(n > cap or (last is not None and n > last) for n, cap, last in limits)

    def declared_rates(self) -> Rates | None:
        """None along a diagonal, since the sampler declares the rates of mixed differences."""
        return self.declared if self.ndim == self.design.sampler.ndim else None

    def fits_memory(self, term: Term) -> bool:
        """Whether the noise of one sample would. A quick upper bound usually decides."""
        rise = max(*self._growth_rates("drawn", 2.0), 0) * sum(term.levels)
        bound = self._most_drawn * math.exp2(min(rise, 500))
        return bound <= _MAX_NUMBERS_A_SAMPLE or self._drawn(term) <= _MAX_NUMBERS_A_SAMPLE

    def cost(self, term: Term) -> float:
        model = self.design.cost
        if type(model) is Work and (work := self._work(term)):  # known without any timing
            return work
        if ("cost", term) not in self._predicted:
            cost = model.cost(self.design.sampler, self.solves(term), self.seconds(term))
            self._predicted["cost", term] = positive("cost", cost)
        return self._predicted["cost", term]

    def sampled_work(self) -> float:
        """An exact sum, because the order of the tallies depends on timing."""
        return math.fsum(self.cost(term) * each.taken for term, each in self.state.tallies.items())

    def spent(self) -> float:
        """All the work so far, trial solves and discarded samples included."""
        trials = self.state.probe.solves * self.cost(self.first_term) if self.state.probe else 0.0
        return self.sampled_work() + trials + self.state.other_work

    def extra_work(self, counts: Mapping[Term, int]) -> float:
        """The work of bringing each term up to its count."""
        return self._extra(counts, self.cost)

    def extra_seconds(self, counts: Mapping[Term, int]) -> float:
        """The time that the same would take on one worker."""
        return self._extra(counts, self.seconds)

    def _extra(self, counts: Mapping[Term, int], per_sample: Callable[[Term], float]) -> float:
        return sum(max(n - self.state.samples(t), 0) * per_sample(t) for t, n in counts.items())

    def seconds(self, term: Term) -> float:
        """The time of one sample: measured, or in proportion to that of a coarser term."""
        if ("seconds", term) not in self._predicted:
            tally, probe = self.state.tallies.get(term), self.state.probe
            seconds = tally.seconds if tally else math.inf
            if not tally or seconds * tally.taken < _TIMED_SECONDS:
                if coarser := self._coarser(term):
                    seconds = min(seconds, self.seconds(coarser) * self._time_ratio(term, coarser))
                elif not tally:
                    trial = probe.seconds if probe else 0
                    seconds = self._time_ratio(term, self.first_term) * trial
            self._predicted["seconds", term] = max(seconds, 1e-12)
        return self._predicted["seconds", term]

    def batch_size(self, term: Term, outputs: int) -> int:
        """A power of two that bounds memory. It ignores timing, so that seeds repeat."""
        drawn = max(self._drawn(term), 1)
        size = min(_MAX_BATCH, _MAX_NUMBERS / drawn, max(_CACHED_NUMBERS / drawn, _VECTOR_BATCH))
        work, coarsest = self._work(term), self._work(self.first_term)
        growth = work / coarsest if work and coarsest else 2.0 ** sum(term.levels)
        size = min(size, max(_COARSEST_SOLVES_A_BATCH / growth, 32))
        values = outputs * max(len(self.solves(term)), 4)
        # Merging a batch costs as much as several samples, so many outputs get more room.
        size = min(size, max(_MAX_NUMBERS / values, min(8 * _MAX_NUMBERS / values, 32)))
        size = min(size, self.design.sampler.max_batch(self.finest_solve(term)) or size)
        return 1 << int(math.log2(max(size, 1)))

    def _solves(self, term: Term) -> list[Index]:
        return [self.resolution(corner) for corner in term.corners()]

    def _allows(self, index: Index, skipped: Skipped) -> bool:
        levels = term_at(index, skipped).levels
        if self.is_capped(levels):
            return False
        if not all(self.allows(parent, skipped) for _, parent in parents(index)):
            return False
        try:
            self.design.sampler.check_index(self.resolution(levels))
        except ConfigError as refusal:
            self.refusals[levels] = refusal
        return levels not in self.refusals

    def _declared_work(self, term: Term) -> float | None:
        works = list(map(self._solve_work, self.solves(term)))
        return None if None in works else sum(filter(None, works))

    def _coarser(self, term: Term) -> Term | None:
        """A sampled term near `term`, and coarser unless `term` itself has no samples."""
        levels = term.levels
        if term not in self.state.tallies and levels in self._sampled:
            return self._sampled[levels]
        while levels != self.first_term.levels:
            above = [a - b for a, b in zip(levels, self.first_term.levels, strict=True)]
            if max(above) <= 0:
                break
            if (levels := shifted(levels, above.index(max(above)), -1)) in self._sampled:
                return self._sampled[levels]
        return None

    def _growth_rates(self, name: str, default: float) -> list[float]:
        """The rise in log2 of a tally's figure, between the two finest terms on each axis."""
        if name not in self._growths:
            axes: list[list[tuple[int, Tally]]] = [[] for _ in self.root]
            for term, tally in sorted(self.state.tallies.items()):
                if len(directions := term.differenced) == 1:
                    axes[directions[0]].append((term.levels[directions[0]], tally))
            self._growths[name] = rates = [default] * self.ndim
            for d, axis in enumerate(axes):
                figures = sorted({at: getattr(each, name) or 1 for at, each in axis}.items())
                if len(figures) > 1:
                    (low, before), (high, after) = figures[-2:]
                    rates[d] = math.log2(after / before) / (high - low)
        return self._growths[name]

    def _time_ratio(self, term: Term, other: Term) -> float:
        """How many times longer a sample of `term` takes than one of `other`."""
        if (work := self._work(term)) and (other_work := self._work(other)):
            return work / other_work
        rates = [max(rate, 1.0) for rate in self._growth_rates("seconds", 1.0)]
        one, two = (
            sum(2.0 ** min(sum(map(mul, rates, corner)), 500) for corner in t.corners())
            for t in (term, other)
        )
        return float(one / two)

    def _drawn(self, term: Term) -> float:
        """Random numbers per sample: counted, or continued from a coarser term."""
        if tally := self.state.tallies.get(term):
            return tally.drawn
        known, probe = self._coarser(term), self.state.probe
        first = numbers_drawn(probe.layout) if probe else 1
        drawn = self.state.tallies[known].drawn if known else first
        steps = zip(term.levels, (known or self.first_term).levels, strict=True)
        rises = zip(self._growth_rates("drawn", 2.0), steps, strict=True)
        return drawn * math.exp2(min(sum(rate * (a - b) for rate, (a, b) in rises), 500))
