"""The pilot, cut to fit a budget."""

import math

from mimc_core.engine.budget import Budget
from mimc_core.engine.choice import Choice, Chooser
from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.engine.pilot import pilot_indices
from mimc_core.engine.state import PROBE_SAMPLES
from mimc_core.errors import ConfigError


def first_round(hierarchy: Hierarchy, budget: Budget) -> Choice:
    chooser, indices = Chooser(hierarchy, []), pilot_indices(hierarchy)
    round_up, least = chooser.allocator.round_up, hierarchy.job.min_samples
    for size in range(len(indices), 0, -1):
        terms = [term for part in chooser.terms(indices[:size]) for term in part]
        for most in (math.inf, least, *([2] if size == 1 else [])):
            counts = {term: round_up(min(chooser.floor(term), most)) for term in terms}
            if budget.affords(counts):
                return Choice(frozenset(indices[:size]), counts, [])
    needed = (counts[terms[0]] + PROBE_SAMPLES) * hierarchy.cost(terms[0])
    if needed > (max_work := hierarchy.job.goal.max_work or math.inf):
        what = f"at least {needed:.3g}, the cost of the first few samples"
        raise ConfigError.expected("max_work", what, max_work)
    return Choice(frozenset(indices[:1]), counts, [])
