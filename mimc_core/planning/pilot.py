"""The first round: enough to see a decay along every direction, and every pair of them."""

from itertools import combinations
from operator import add

import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Index, box, coarse_first, shifted
from mimc_core.ledger.state import FEWEST_SAMPLES
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.planning.allocation import round_up
from mimc_core.planning.budget import Budget
from mimc_core.planning.setting import Round, Setting

ROOT_SAMPLES = 16
"""A value gets this many times the fewest samples, since no trend predicts its variance."""
DEPARTURE_SAMPLES = 64  # miss what happens on one input in ten once in 850 runs
_JOINT_SAMPLES, _JOINT_SHARE = 6, 0.35  # for each model; and the most of a budget that they take
FIRST_DIFFERENCE_SAMPLES = 8  # where no coarser difference predicts the variance


def pilot_indices(setting: Setting) -> list[Index]:
    """Levels 1 and 2 of each axis, and level 1 of each pair of directions.

    A direction with a last level gets all its levels, since they need follow no trend.
    """
    skipped, root = setting.first_skipped, setting.root
    endless = [d for d, last in enumerate(setting.last) if last is None]
    wanted = {root} | {shifted(root, d, level) for d in endless for level in (1, 2)}
    wanted |= {shifted(shifted(root, d, 1), e, 1) for d, e in combinations(endless, 2)}
    finest = (
        max((last or 0) - len(gaps), 0) for last, gaps in zip(setting.last, skipped, strict=True)
    )
    whole = box(tuple(finest))
    wanted = {tuple(map(add, index, other)) for index in wanted for other in whole}
    return [index for index in coarse_first(wanted) if setting.allows(index, skipped)]


def joint_samples(setting: Setting, budget: Budget) -> int:
    """For a first term that solves all of a list of models: enough to show their covariance."""
    assert budget.state.probe
    term, folds = setting.first_term, budget.state.probe.folds
    wanted = max(_JOINT_SAMPLES * len(setting.method.corners(term)), DEPARTURE_SAMPLES)
    room = _JOINT_SHARE * (budget.spent + budget.work_left()) / budget.cost(term)
    count = max(min(wanted, room), setting.min_samples or 0, 2 * folds)
    return folds * round(count / folds)


def _check_max_work(budget: Budget, plan: Round, samples: str) -> None:
    if (needed := budget.spent + budget.work(plan.counts)) > budget.max_work:
        what = f"at least {needed:.3g}, the cost of {samples}"
        raise ConfigError.expected("max_work", what, budget.max_work)


def first_round(setting: Setting, budget: Budget) -> Round:
    """The pilot, in which each difference gets about half the work of the coarsest index.

    If the budget is too small for that, the counts are lowered first, and then indices dropped.
    """
    if setting.fixed:
        _check_max_work(budget, setting.fixed, "the samples that are asked for")
        return setting.fixed
    indices, fewest = pilot_indices(setting), setting.fewest
    root_work = ROOT_SAMPLES * FEWEST_SAMPLES * budget.cost(setting.first_term)

    def count(term: Term, most: float) -> int:
        steps = [term.levels[d] - setting.first_term.levels[d] for d in term.differenced]
        is_first = steps == [1] or any(setting.last[d] is not None for d in term.differenced)
        wanted = min(root_work / 2 / budget.cost(term), 16)
        wanted = max(wanted, is_first * FIRST_DIFFERENCE_SAMPLES)
        wanted = max(int(wanted), fewest) if steps else ROOT_SAMPLES * fewest
        if len(setting.method.corners(term)) > 2 ** len(steps):
            wanted = joint_samples(setting, budget)
        return int(round_up(np.array(min(wanted, most)), setting.replicates))

    for size in range(len(indices), 0, -1):
        index_set = IndexSet(frozenset(indices[:size]), setting.first_skipped)
        terms = setting.method.terms(index_set)
        least = fewest if size > 1 else FEWEST_SAMPLES
        for most in (np.inf, max(fewest, FIRST_DIFFERENCE_SAMPLES), least):
            plan = Round(index_set, {term: count(term, most) for term in terms})
            if budget.affords(plan.counts):
                return plan
    _check_max_work(budget, plan, "the first few samples")
    return plan
