"""Leaving out a level that costs more than it saves.

Without level j of a direction, the differences at j and j + 1 become one: their sum. Its standard
deviation lies between the difference and the sum of theirs. For the coarsest level it is measured,
as a fine part of the term above. Any other, in a list of models, takes a trial.
"""

import math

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


def without_a_level(predictions: Predictions, final: float) -> Round | None:
    """The round that leaves out the most wasteful level, or makes the trial for that.

    None if leaving out no level saves enough work on the way to the error `final`.
    """
    budget, model = predictions.budget, predictions.model
    empirical = model.empirical
    strategy = predictions.setting.strategy
    fixed = strategy.min_index or not strategy.skips_levels or budget.state.keeps_levels
    if fixed or len(empirical.summands) < len(empirical.terms):
        return None
    options = [
        (d, level)
        for d, top in enumerate(model.lattice.finest.tolist())
        for level in range(top if model.lattice.at_last_level[d] else _shows_decay(predictions, d))
    ]
    if not options:
        return None
    now = predictions.extended([], [])
    efforts = np.sqrt(now.variances.max(axis=0) * now.costs)
    limit = math.sqrt(_WORTHWHILE) * efforts.sum()

    def may_pay(d: int, level: int) -> bool:
        """The new root's variance is at least that of the old one's less its first difference."""
        first = model.lattice.first_steps[1 + d]
        least = np.ptp(np.sqrt(now.variances[:, [0, first]]), axis=1).max()
        root = least * math.sqrt(max(now.costs[first] - now.costs[0], 0))
        return bool(level or root + efforts[model.lattice.levels[:, d] > 1].sum() < limit)

    tables = [_merged(predictions, now, *option) for option in options if may_pay(*option)]
    after_moves = [np.sqrt(t.variances.max(axis=0) * t.costs).sum() for _, _, t, _ in tables]
    if min(after_moves, default=math.inf) > limit:
        return None
    index_set, terms, table, trial = tables[int(np.argmin(after_moves))]
    before, after = (_counts(each, final)[0] for each in (now, table))
    if trial:
        plan = Round(empirical.index_set, {trial: _TRIAL_SAMPLES})
        after += 4 * budget.work(plan.counts)
    else:
        counts = _counts(table, max(predictions.error, final))[1]
        plan = Round(index_set, dict(zip(terms, map(int, counts), strict=True)))
    room = budget.affords({term: 4 * count for term, count in plan.counts.items()})
    return plan if after < _WORTHWHILE * before and room else None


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


def _merged(
    predictions: Predictions, now: Allocation, d: int, level: int
) -> tuple[IndexSet, list[Term], Allocation, Term | None]:
    """The set without `level`, its terms and their table, and a term that must be tried first."""
    empirical, state = predictions.model.empirical, predictions.budget.state
    skipped = empirical.index_set.skipped
    axis = shifted(predictions.setting.root, d, level)
    gaps = tuple(sorted({*skipped[d], term_at(axis, skipped).levels[d]}))
    skipped = (*skipped[:d], gaps, *skipped[d + 1 :])
    rows = {index: at for at, index in enumerate(empirical.indices)}
    sources: dict[Index, list[int]] = {}
    for index, at in rows.items():
        sources.setdefault(shifted(index, d, -(index[d] > level)), []).append(at)
    terms = [term_at(index, skipped) for index in sources]
    firsts = [each[0] for each in sources.values()]
    variances, trial = now.variances[:, firsts], None
    pairs = [(at, *each) for at, each in enumerate(sources.values()) if len(each) > 1]
    merged, lower, upper = map(list, zip(*pairs, strict=True))
    a, b = now.variances[:, lower], now.variances[:, upper]
    if level == 0:
        measured = [
            _fine_part_ratio(predictions, i, j, d) for i, j in zip(lower, upper, strict=True)
        ]
    elif (trial := terms[merged[0]]) in state.tallies and state.samples(trial) >= _TRIAL_SAMPLES:
        measured, trial = [_variance_ratio(predictions, trial, None, lower[0], upper[0])], None
    else:
        measured = [0.0]
    reach = 2 * np.sqrt(a * b)
    variances[:, merged] = np.clip((a + b) * measured, a + b - reach, a + b + reach)
    table = predictions.table(terms, variances, now.slopes[:, firsts], now.measured_at[firsts])
    # A merged term keeps its count: with fewer samples its variance would be less certain.
    seen = empirical.samples[[each[-1] for each in sources.values()]]
    table = table._replace(floors=np.maximum(table.floors, seen))
    return IndexSet(frozenset(sources), skipped), terms, table, trial


def _fine_part_ratio(predictions: Predictions, lower: int, upper: int, d: int) -> float:
    term = predictions.model.empirical.terms[upper]
    return _variance_ratio(predictions, term, term.differenced.index(d), lower, upper)


def _variance_ratio(
    predictions: Predictions, term: Term, fine_part: int | None, lower: int, upper: int
) -> float:
    """The variance of `term`, or of a fine part of it, over the sum of those of two other terms.

    It is shrunk towards 1, the ratio for uncorrelated terms, where the samples are few.
    """
    empirical, model = predictions.model.empirical, predictions.model
    tally = predictions.budget.state.tallies[term]
    few = watched(outputs := len(empirical.feature_mean))
    rows, n = tally.moments.watched_rows(outputs, fine_part), tally.samples
    variances = empirical.feature_variance[few]
    weights = ratio(np.ones(len(few)), variances.sum(axis=1))
    both = weights @ (variances[:, lower] + variances[:, upper])
    uncertainty = float(model.kurtosis[:, upper].max()) / min(n, empirical.samples[lower])
    measured = weights @ rows[:, 1] / (n - 1) / both if both else 1.0
    return float((measured + uncertainty) / (1 + uncertainty))
