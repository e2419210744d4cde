"""The inputs of inference and planning, made from arrays. No sampler, config or clock is used."""

import numpy as np

from mimc_core.index_sets import Adaptive
from mimc_core.inference.assumptions import Assumptions
from mimc_core.inference.empirical import EmpiricalMoments, Linear
from mimc_core.inference.error_model import ErrorModel
from mimc_core.inference.methods import METHODS
from mimc_core.ledger.ledger import Entry, Ledger
from mimc_core.ledger.state import Probe
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.outputs import Form
from mimc_core.planning.budget import Budget
from mimc_core.planning.goal import Goal
from mimc_core.planning.planner import Planner
from mimc_core.planning.setting import Setting


def samples(mean, spread, count):
    """Numbers that are nearly normal, with exactly that average and standard deviation."""
    z = np.random.default_rng(count).standard_normal(count)
    return mean + spread * (z - z.mean()) / z.std(ddof=1)


def along_an_axis(sizes, counts, spread=0.5):
    """A root of spread 1, and differences whose means are `sizes`."""
    root, *counts = np.broadcast_to(counts, len(sizes) + 1).tolist()
    differences = (samples(x, spread * abs(x), n) for x, n in zip(sizes, counts, strict=True))
    return {(level,): each for level, each in enumerate([samples(0, 1, root), *differences])}


def model_of(table, tol, last=None, max_failed=0.0):
    """`table` has the samples of the difference at each index, with NaN for one that failed."""
    ndim, ledger = len(next(iter(table))), Ledger()
    ledger.record_probe(Probe((), Form(), 0.0, features=(1, 1)))
    for index, values in table.items():
        parts = np.tile(values, (1 + np.count_nonzero(index), 1)).astype(float)
        ledger.add(Term.difference(index), Entry(parts, len(values)))

    def mean(means, errors):
        return Linear(means, np.ones((1, 1, 1)), np.zeros(1), Form())

    index_set = IndexSet(frozenset(table), ((),) * ndim)
    empirical = EmpiricalMoments(ledger.state, index_set, METHODS["mimc"], mean)
    assumptions = Assumptions(last or (None,) * ndim, max_failed=max_failed)
    return ErrorModel(empirical, assumptions, Goal(tol).tolerances(empirical.estimate, Form()))


def planner_of(table, tol, growth=2.0, last=None, strategy=None, max_work=np.inf, **keys):
    """A difference costs growth^(the sum of its levels). No level is left out."""
    caps = keys.pop("max_index", last)
    model, ndim = model_of(table, tol, last, **keys), len(next(iter(table)))
    last, caps = last or (None,) * ndim, caps or (None,) * ndim

    def cost(term):
        return growth ** sum(term.levels)

    setting = Setting(
        goal=Goal(tol),
        method=METHODS["mimc"],
        strategy=strategy or Adaptive(min_index=(0,) * ndim),
        last=last,
        first_skipped=((),) * ndim,
        allows=lambda index, _: all(b is None or a <= b for a, b in zip(index, caps, strict=True)),
    )
    state = model.empirical.state
    budget = Budget(
        state=state,
        spent=sum(state.taken(term) * cost(term) for term in state.tallies),
        cost=cost,
        duration=lambda term: 0.0,
        fits_memory=lambda term: True,
        max_work=max_work,
    )
    return Planner(model, setting, budget)
