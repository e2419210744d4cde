"""The first round: enough to see a decay along every direction, and every pair of them."""

from itertools import combinations
from operator import add

import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Index, box, coarse_first, parents, shifted
from mimc_core.planning.allocation import round_up
from mimc_core.planning.budget import Budget, Round
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.methods import IndexSet, Term, term_at
from mimc_core.planning.predictions import ROOT_SAMPLES
from mimc_core.planning.state import FEWEST_SAMPLES

FIRST_DIFFERENCE_SAMPLES = 8  # where no coarser difference predicts the variance


def pilot_indices(hierarchy: Hierarchy) -> list[Index]:
    """Levels 1 and 2 of each axis, and level 1 of each pair of directions.

    A direction with a last level gets all its levels, since they need follow no trend.
    """
    skipped, root = hierarchy.first_skipped, hierarchy.root
    endless = [d for d, last in enumerate(hierarchy.last) if last is None]
    wanted = {root} | {shifted(root, d, level) for d in endless for level in (1, 2)}
    wanted |= {shifted(shifted(root, d, 1), e, 1) for d, e in combinations(endless, 2)}
    finest = (
        max((last or 0) - len(gaps), 0) for last, gaps in zip(hierarchy.last, skipped, strict=True)
    )
    whole = box(tuple(finest))
    wanted = {tuple(map(add, index, other)) for index in wanted for other in whole}
    return [index for index in coarse_first(wanted) if hierarchy.allows(index, skipped)]


def raise_first_refusal(hierarchy: Hierarchy) -> None:
    """Raise the sampler's reason for the coarsest index that it has refused so far."""
    if hierarchy.refusals:
        refusal = hierarchy.refusals[coarse_first(hierarchy.refusals)[0]]
        key = refusal.key and f"problem.{refusal.key.removeprefix('problem.')}"
        raise ConfigError(refusal.message, key)


def fixed_round(hierarchy: Hierarchy) -> Round:
    """The round that `samples` asks for. A level that none of its indices has is left out."""
    design, counts = hierarchy.design, {}
    for index, count in (design.goal.samples or {}).items():
        levels = index if len(index) == hierarchy.ndim else (max(index),)
        if len(levels) != hierarchy.ndim or index not in (levels, hierarchy.resolution(levels)):
            what = f"indices such as {hierarchy.resolution((1,) * hierarchy.ndim)} for this method"
            raise ConfigError.expected("samples", what, index)
        counts[levels] = count
    used = [sorted(set(levels)) for levels in zip(*counts, strict=True)]
    skipped = tuple(tuple(sorted({*range(each[-1])} - {*each})) for each in used)
    indices = {tuple(map(list.index, used, levels)): levels for levels in counts}
    for index, levels in indices.items():
        for parent in (parent for _, parent in parents(index) if parent not in indices):
            missing = hierarchy.resolution(term_at(parent, skipped).levels)
            raise ConfigError(f"has {levels} but not {missing}, so the sum is broken", "samples")
        if not hierarchy.allows(index, skipped):
            raise_first_refusal(hierarchy)
            raise ConfigError(f"has {levels}, beyond the cap or the last level", "samples")
    index_set = IndexSet(frozenset(indices), skipped)
    terms = design.method.terms(index_set)
    return Round(index_set, {term: counts[term.levels] for term in terms})


def _check_max_work(hierarchy: Hierarchy, plan: Round, samples: str) -> None:
    needed = hierarchy.spent() + hierarchy.extra_work(plan.counts)
    limit = hierarchy.design.goal.max_work
    if limit is not None and needed > limit:
        what = f"at least {needed:.3g}, the cost of {samples}"
        raise ConfigError.expected("max_work", what, limit)


def first_round(budget: Budget) -> Round:
    """The pilot, in which each difference gets about half the work of the coarsest index.

    If the budget is too small for that, the counts are lowered first, and then indices dropped.
    """
    hierarchy, design = budget.hierarchy, budget.hierarchy.design
    if design.goal.samples:
        plan = fixed_round(hierarchy)
        _check_max_work(hierarchy, plan, "the samples that are asked for")
        return plan
    indices, fewest = pilot_indices(hierarchy), design.min_samples or FEWEST_SAMPLES
    raise_first_refusal(hierarchy)
    root_work = ROOT_SAMPLES * FEWEST_SAMPLES * hierarchy.cost(hierarchy.first_term)

    def count(term: Term, most: float) -> int:
        steps = [term.levels[d] - hierarchy.first_term.levels[d] for d in term.differenced]
        is_first = steps == [1] or any(hierarchy.last[d] is not None for d in term.differenced)
        wanted = min(root_work / 2 / hierarchy.cost(term), 16)
        wanted = max(wanted, is_first * FIRST_DIFFERENCE_SAMPLES)
        wanted = max(int(wanted), fewest) if steps else ROOT_SAMPLES * fewest
        return int(round_up(np.array(min(wanted, most)), design.sampling.replicates))

    for size in range(len(indices), 0, -1):
        index_set = IndexSet(frozenset(indices[:size]), hierarchy.first_skipped)
        terms = design.method.terms(index_set)
        least = fewest if size > 1 else FEWEST_SAMPLES
        for most in (np.inf, max(fewest, FIRST_DIFFERENCE_SAMPLES), least):
            plan = Round(index_set, {term: count(term, most) for term in terms})
            if budget.affords(plan.counts):
                return plan
    _check_max_work(hierarchy, plan, "the first few samples")
    return plan
