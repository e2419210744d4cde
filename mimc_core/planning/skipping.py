"""Leaving out levels that cost more than they save.

Without some levels of a direction, the differences at them and at the level above become one: their
sum. Its standard deviation is at most the sum of theirs. If the coarsest levels go, it is measured
already, as a fine part of the term above. Any others, in a list of models, take a trial.
"""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats, Index, shifted
from mimc_core.inference.empirical import ratio
from mimc_core.ledger.moments import watched
from mimc_core.ledger.terms import IndexSet, Term, term_at
from mimc_core.planning.allocation import Allocation
from mimc_core.planning.predictions import Predictions
from mimc_core.planning.setting import Round

_WORTHWHILE = 0.85  # the most of the remaining work that a move may leave
_TRIAL_SAMPLES = 16
_MOST_AT_ONCE = 3  # levels from the middle of a list
_BUDGET_STEP = 1.5
_MOST_UNDERSTATED = 10.0  # times a measured variance's own relative variance


class _Move(NamedTuple):
    index_set: IndexSet
    terms: list[Term]
    table: Allocation
    trial: Term | None
    """A term that must be tried first."""


def without_a_level(predictions: Predictions, final: float) -> Round | None:
    """The round that leaves out the most wasteful levels, or makes the trial for that.

    None if leaving out no level saves enough work on the way to the error `final`.
    """
    budget, model = predictions.budget, predictions.model
    empirical = model.empirical
    strategy = predictions.setting.strategy
    fixed = strategy.min_index or not strategy.skips_levels or budget.state.keeps_levels
    if fixed or empirical.method.fits_weights or len(empirical.summands) < len(empirical.terms):
        return None
    options = [
        (d, range(first, stop))
        for d, top in enumerate(model.lattice.finest.tolist())
        for stop in range(
            1, 1 + (top if model.lattice.at_last_level[d] else _shows_decay(predictions, d))
        )
        for first in range(stop)
        if not first or stop - first <= _MOST_AT_ONCE
    ]
    if not options:
        return None
    now = predictions.extended([], [])
    efforts = np.sqrt(now.variances.max(axis=0) * now.costs)
    limit = math.sqrt(_WORTHWHILE) * efforts.sum()

    def may_pay(d: int, _: range) -> bool:
        """The new root's variance is at least that of the old one's less its first difference."""
        first = model.lattice.first_steps[1 + d]
        least = np.ptp(np.sqrt(now.variances[:, [0, first]]), axis=1).max()
        root = least * math.sqrt(max(now.costs[first] - now.costs[0], 0))
        rest = efforts[model.lattice.levels[:, d] > 1].sum()
        return bool(model.lattice.at_last_level[d] or root + rest < limit)

    moves = [_merged(predictions, now, *option) for option in options if may_pay(*option)]
    after = [np.sqrt(t.variances.max(axis=0) * t.costs).sum() for _, _, t, _ in moves]
    for at in np.argsort(after, kind="stable").tolist():
        if after[at] > limit:
            break
        if plan := _if_it_pays(predictions, now, moves[at], final):
            return plan
        if not model.lattice.at_last_level.any():
            break
    return None


def _if_it_pays(
    predictions: Predictions, now: Allocation, move: _Move, final: float
) -> Round | None:
    budget, empirical = predictions.budget, predictions.model.empirical
    index_set, terms, table, trial = move
    before, counts = _counts(now, final)
    while final < predictions.error and not budget.affords(_by_term(empirical.terms, counts)):
        before, counts = _counts(now, final := final * _BUDGET_STEP)  # where the budget will end it
    after = _counts(table, final)[0]
    if trial:
        plan = Round(empirical.index_set, {trial: _TRIAL_SAMPLES})
        pays = after + 4 * budget.work(plan.counts) < _WORTHWHILE * before
        return plan if pays and budget.affords({trial: 4 * _TRIAL_SAMPLES}) else None
    target = max(predictions.error, final)
    plan = Round(index_set, _by_term(terms, _counts(table, target)[1]))
    if after < _WORTHWHILE * before and budget.affords({t: 2 * n for t, n in plan.counts.items()}):
        return plan
    # Where the fewest samples without those levels beat all that the budget would buy with them,
    # no count is too low.
    fewest = np.maximum(table.existing, predictions.fewest)
    plan = Round(index_set, _by_term(terms, fewest))
    if table.loads(fewest[None]).sum(axis=2).max() >= _WORTHWHILE * final**2:
        return None
    is_limited = not budget.affords(
        _by_term(empirical.terms, _counts(now, final / _BUDGET_STEP)[1])
    )
    return plan if is_limited and budget.affords(plan.counts) else None


def _by_term(terms: list[Term], counts: Floats) -> dict[Term, int]:
    return dict(zip(terms, map(int, np.minimum(counts, 2.0**61)), strict=True))


def _shows_decay(predictions: Predictions, d: int) -> bool:
    """Whether levels 2 and 3 of direction `d` have enough samples for their kurtosis."""
    empirical, rows = predictions.model.empirical, predictions.model.lattice.axis(d)[1:3]
    kurtosis = empirical.kurtosis[predictions.outputs[0], rows]
    enough = (kurtosis > 0) & (empirical.samples[rows] > 2 * kurtosis)
    return len(rows) == 2 and bool(enough.all())


def _counts(table: Allocation, error: float) -> tuple[float, Floats]:
    every, budgets = np.ones((1, len(table.costs))), np.full((len(table.slopes), 1), error**2)
    (cost,), (low,), (high,) = table.bracket_price(every, every, budgets)
    return cost, table.whole_counts(every[0], budgets[:, 0], low, high)


def _merged(predictions: Predictions, now: Allocation, d: int, levels: range) -> _Move:
    empirical, state = predictions.model.empirical, predictions.budget.state
    skipped, root = empirical.index_set.skipped, predictions.setting.root
    gaps = {*skipped[d], *(term_at(shifted(root, d, n), skipped).levels[d] for n in levels)}
    skipped = (*skipped[:d], tuple(sorted(gaps)), *skipped[d + 1 :])
    sources: dict[Index, list[int]] = {}
    for at, index in enumerate(empirical.indices):
        below = min(max(index[d] - levels.start, 0), len(levels))
        sources.setdefault(shifted(index, d, -below), []).append(at)
    terms = [term_at(index, skipped) for index in sources]
    firsts = [each[0] for each in sources.values()]
    variances, trial = now.variances[:, firsts], None
    for at, rows in enumerate(sources.values()):
        if len(rows) == 1:
            continue
        if levels.start == 0:
            top = empirical.terms[rows[-1]]
            share = _measured_share(predictions, top, top.differenced.index(d), rows)
        elif state.samples(terms[at]) >= _TRIAL_SAMPLES:
            share = _measured_share(predictions, terms[at], None, rows)
        else:
            share, trial = 0.0, trial or terms[at]
        spreads = np.sqrt(now.variances[:, rows])
        # In a list, a wild model's noise in these figures could hide what its neighbours share.
        least = np.ptp(spreads, axis=1) * (not predictions.model.lattice.is_finite[d])
        variances[:, at] = (share * (spreads**2).sum(axis=1)).clip(
            least**2, spreads.sum(axis=1) ** 2
        )
    table = predictions.table(terms, variances, now.slopes[:, firsts], now.measured_at[firsts])
    # A merged term keeps its count: with fewer samples its variance would be less certain.
    seen = empirical.samples[[each[-1] for each in sources.values()]]
    table = table._replace(floors=np.maximum(table.floors, seen))
    return _Move(IndexSet(frozenset(sources), skipped), terms, table, trial)


def _measured_share(
    predictions: Predictions, term: Term, fine_part: int | None, rows: list[int]
) -> float:
    """The variance of `term`, or of a fine part of it, over the sum of those at `rows`.

    Where the samples are few, it is drawn towards 1, which is the share for uncorrelated terms.
    """
    empirical, model = predictions.model.empirical, predictions.model
    tally = predictions.budget.state.tallies[term]
    few = watched(outputs := len(empirical.feature_mean))
    own, n = tally.moments.watched_rows(outputs, fine_part), tally.samples
    variances = empirical.feature_variance[few]
    weights = ratio(np.ones(len(few)), variances.sum(axis=1))
    both = weights @ variances[:, rows].sum(axis=1)
    uncertainty = float(model.kurtosis[:, rows[-1]].max()) / min(n, *empirical.samples[rows[:-1]])
    measured = weights @ own[:, 1] / (n - 1) / both if both else 1.0
    return float(
        min(
            (measured + uncertainty) / (1 + uncertainty),
            measured * (1 + _MOST_UNDERSTATED * uncertainty),
        )
    )
