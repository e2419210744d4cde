"""A sampler as the method sees it: its directions, their limits, and the solves of each term."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from mimc_core.costs import declared_work
from mimc_core.design.base import Design
from mimc_core.design.declarations import last_levels
from mimc_core.design.features import Features
from mimc_core.errors import ConfigError
from mimc_core.indices import MAX_LEVEL, Floats, Index, coarse_first, parents
from mimc_core.inference.assumptions import Assumptions
from mimc_core.ledger.terms import Skipped, Term, term_at
from mimc_core.outputs import Form
from mimc_core.sampler import Rates


class Hierarchy:
    """An *index* here counts the levels that the run uses, in the method's directions.

    A `Term` has the true levels, and `solves(term)` lists the sampler's indices that it needs.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        sampler, strategy = design.sampler, design.index_set
        self.directions = groups = design.method.directions(sampler.ndim)
        self.ndim = len(groups)
        self.root: Index = (0,) * self.ndim
        self._exact = last_levels(sampler)
        exact = [[self._exact[d] for d in group] for group in groups]
        self.last = tuple(
            None if None in each else max(filter(None, each), default=0) for each in exact
        )
        """For each direction, the level that has no bias."""
        cap = strategy.max_index or (MAX_LEVEL,) * sampler.ndim
        self.cap = tuple(min(MAX_LEVEL, *(cap[d] for d in group)) for group in groups)
        start = strategy.min_index or (0,) * sampler.ndim
        below = tuple(tuple(range(max(start[d] for d in group))) for group in groups)
        self.first_skipped = design.method.first_skipped(below)
        self.first_term = term_at(self.root, self.first_skipped)
        self.trial_term = design.method.trial(self.first_term)
        self._declared = sampler.declared_rates()
        self.refusals: dict[Index, ConfigError] = {}
        """What the sampler's `check_index` has raised, by levels."""
        self.solves: Callable[[Term], list[Index]] = cache(self._solves)
        self.allows: Callable[[Index, Skipped], bool] = cache(self._allows)
        self._solve_work = cache(lambda solve: declared_work(sampler, [solve]))
        self.work: Callable[[Term], float | None] = cache(self._declared_work)
        self.features: Callable[[Form], Features] = cache(
            partial(Features, design.statistic, sampler)
        )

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
        return self._declared if self.ndim == self.design.sampler.ndim else None

    def assumptions(self) -> Assumptions:
        """Along a diagonal, the slowest direction sets the rate."""

        def slowest(rates: Any) -> Floats:
            each = np.atleast_2d(rates).min(axis=0)
            return np.array([each[list(group)].min() for group in self.directions])

        known, rates = Assumptions(self.last, max_failed=self.design.max_failed), self._declared
        if rates is None:
            return known
        return known._replace(
            mean_rates=slowest(rates.mean), variance_rates=slowest(rates.variance)
        )

    def raise_first_refusal(self) -> None:
        """Raise the sampler's reason for the coarsest index that it has refused so far."""
        if self.refusals:
            refusal = self.refusals[coarse_first(self.refusals)[0]]
            key = refusal.key and f"problem.{refusal.key.removeprefix('problem.')}"
            raise ConfigError(refusal.message, key)

    def _solves(self, term: Term) -> list[Index]:
        return [self.resolution(corner) for corner in self.design.method.corners(term)]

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
