"""Calls the cost model and the strategy as a run would, so that a bug in either shows."""

from itertools import islice

from mimc_core.checks.harness import Harness
from mimc_core.index_sets.base import Outlook, sets_of
from mimc_core.indices import Index
from mimc_core.ledger.terms import Term
from mimc_core.sampler import Rates

_SETS = 4


def exercise_choices(harness: Harness) -> None:
    """What they raise keeps its type, as in a run."""
    job, ndim = harness.job, len(harness.root)

    def allows(index: Index) -> bool:
        return harness.can_solve(Term.difference(index))

    rates = harness.hierarchy.declared_rates()
    outlook = Outlook(
        sampled=frozenset([harness.root]),
        rates=rates or Rates([1.0] * ndim, [2.0] * ndim, [1.0] * ndim),
        profit=lambda index: 0.5 ** sum(index),
        allows=allows,
    )
    for index in sorted(frozenset().union(*islice(sets_of(job.index_set, outlook), _SETS))):
        job.cost.cost(harness.sampler, harness.solves(Term.difference(index)), 1e-3)
