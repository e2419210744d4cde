"""Moments on a fixed box of indices, to see the rates."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mimc_core.config.job import Job
from mimc_core.design.declarations import direction_names
from mimc_core.engine.judging import judge
from mimc_core.engine.messages import warnings_of
from mimc_core.engine.progress import Watcher
from mimc_core.engine.results import fitted_rates, index_stats, names_of
from mimc_core.engine.run import Run
from mimc_core.engine.session import drive
from mimc_core.engine.stopping import Interrupted
from mimc_core.errors import ConfigError, MimcError
from mimc_core.execution.stages import Stage
from mimc_core.index_sets import Adaptive
from mimc_core.indices import box
from mimc_core.inference.methods import METHODS
from mimc_core.inference.pooling import MOST_ALONE
from mimc_core.inference.rates import fitted_variance_terms
from mimc_core.ledger.terms import IndexSet
from mimc_core.planning.goal import Goal
from mimc_core.planning.setting import Round
from mimc_core.result import RatesResult

_MOST_INDICES = 10_000


class _Survey(Run):
    plan: Round

    def course(self) -> Iterator[Stage]:
        yield from self.trial()
        # Until the axes show how much noise a sample draws, batches are too small to vectorise.
        axes = [term for term in self.plan.counts if len(term.differenced) < 2]
        for plan in Round(IndexSet(), dict.fromkeys(axes, self.setting.replicates)), self.plan:
            self.order(plan)
            yield from self.sample()
        yield from self.audit()


def _after_first_round(watcher: Watcher) -> Watcher:
    """The pace and the share done of a survey's first round say nothing of the whole."""
    return lambda progress: watcher(progress) if progress.state.next_set.indices else None


def survey(
    job: Job, max_index: Sequence[int], samples: int, watchers: Sequence[Watcher] = ()
) -> RatesResult:
    """Take `samples` of the method's difference at every index up to `max_index`."""
    groups, replicates = job.method.directions(job.sampler.ndim), job.sampling.replicates
    if len(max_index) not in (job.sampler.ndim, len(groups)) or min(max_index) < 0:
        what = f"a level of 0 or more for each of the {job.sampler.ndim} directions"
        raise ConfigError.expected("max_index", what, list(max_index))
    if samples < 2:
        raise ConfigError.expected("samples", "at least 2", samples)
    if replicates > 1:
        samples = replicates << max(math.ceil(math.log2(samples / replicates)), 0)
    corner = tuple(max_index) if len(max_index) == len(groups) else (min(max_index),)
    method = METHODS["mimc" if len(groups) == job.sampler.ndim else "mlmc"]
    strategy = Adaptive(min_index=job.index_set.min_index)
    job = attrs.evolve(job, method=method, index_set=strategy, goal=Goal(tol=1.0))

    run = _Survey(job)
    hierarchy, skipped = run.hierarchy, run.hierarchy.first_skipped
    steps = tuple(level - len(gaps) for level, gaps in zip(corner, skipped, strict=True))
    highest = [
        min(a, a if b is None else b) for a, b in zip(hierarchy.cap, hierarchy.last, strict=True)
    ]
    large = math.prod(n + 1 for n in steps) > _MOST_INDICES
    if large or min(steps) < 0 or np.greater(corner, highest).any():
        what = f"levels from min_index up to {highest}, and at most {_MOST_INDICES} indices"
        raise ConfigError.expected("max_index", what, list(max_index))
    whole = IndexSet(frozenset(box(steps)), skipped)
    if not all(hierarchy.allows(index, skipped) for index in whole.indices):
        hierarchy.raise_first_refusal()
    run.plan = Round(whole, dict.fromkeys(whole.differences(), samples))
    try:
        drive(run, [*map(_after_first_round, watchers)])
    except Interrupted as stop:
        raise MimcError(f"stopped before all indices were sampled: {stop.reason}") from None

    model = judge(hierarchy, state := run.ledger.state)
    assert model
    names, rows = names_of(model, hierarchy), [model.lattice.rows[each] for each in box(steps)]
    rates, (spreads, errors) = fitted_rates(model, run.prices), model.measured_spreads()
    if len(rates) <= MOST_ALONE:
        rates = [
            attrs.evolve(each, variance=fitted_variance_terms(model.empirical.indices, *spread))
            for each, *spread in zip(rates, spreads, errors, strict=True)
        ]
    return RatesResult(
        indices=index_stats(model, hierarchy, run.prices, rows),
        outputs=names,
        directions=direction_names(job.sampler),
        declared_rates=hierarchy.declared_rates(),
        fitted_rates=rates,
        work=run.prices.spent(state),
        seconds=state.seconds,
        compile_seconds=run.compile_seconds,
        warnings=warnings_of(model, hierarchy, names),
        config=job.config,
    )
