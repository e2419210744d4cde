"""The cheapest round that may settle a doubt on whether the differences fall."""

import math

import numpy as np

from mimc_core.indices import Floats, Index, box, shifted
from mimc_core.inference.convergence import Doubt, Verdict, information
from mimc_core.ledger.terms import IndexSet, Term, term_at
from mimc_core.planning.allocation import round_up
from mimc_core.planning.predictions import Predictions
from mimc_core.planning.setting import Round

_MORE_INFORMATION = 1.3, 2.5  # the least and the most that a round multiplies what is known by
_MOST_STEPS = 16
_MOST_SAMPLES = 2**24


def next_level(predictions: Predictions, doubt: Doubt) -> Index | None:
    """The index that continues the line in doubt, if it may be sampled."""
    empirical = predictions.model.empirical
    index = shifted(empirical.indices[doubt.rows[-1]], doubt.direction, 1)
    skipped = empirical.index_set.skipped
    fits = predictions.budget.fits_memory(term_at(index, skipped))
    return index if fits and predictions.setting.allows(index, skipped) else None


def settling_round(predictions: Predictions, doubts: list[Doubt]) -> Round | None:
    """None if nothing more can be learnt."""
    empirical, counts = predictions.model.empirical, {}
    indices, skipped = empirical.index_set
    for doubt in doubts:
        for index, count in _wanted(predictions, doubt).items():
            indices = indices.union(box(index))
            counts[term_at(index, skipped)] = count
    index_set = IndexSet(indices, skipped)
    plan: dict[Term, int] = {}
    for term in predictions.setting.method.terms(index_set):
        taken = predictions.budget.state.samples(term)
        wanted = max(counts.get(term, 0), 0 if taken else predictions.floor(term))
        rounded = int(round_up(np.array(wanted), predictions.replicates))
        plan[term] = rounded if wanted > taken else taken
    return Round(index_set, plan) if counts else None


def _wanted(predictions: Predictions, doubt: Doubt) -> dict[Index, int]:
    model, empirical = predictions.model, predictions.model.empirical
    indices, taken = [empirical.indices[row] for row in doubt.rows], empirical.samples[doubt.rows]
    if doubt.verdict == Verdict.UNSEEN:
        return {
            indices[0]: math.ceil(
                min(8 * taken[0], model.samples_to_be_exact[doubt.pool, doubt.direction] + 1)
            )
        }
    if doubt.verdict == Verdict.STALLED:
        return {}
    finer, dispersions = next_level(predictions, doubt), doubt.dispersions
    if doubt.verdict > Verdict.UNDECIDED or len(indices) < 2:
        enough = min(math.ceil(dispersions[-1]), int(taken[-1]))
        return {finer: max(enough, predictions.fewest)} if finer else {}
    if finer:
        indices, taken = [*indices, finer], np.append(taken, 0)
        dispersions = np.append(dispersions, dispersions[-1])
    costs = [predictions.budget.cost(term_at(i, empirical.index_set.skipped)) for i in indices]
    factor = float(np.clip(doubt.shortfall, *_MORE_INFORMATION))
    counts = _most_informative(taken, dispersions, np.array(costs), predictions.fewest, factor)
    if finer and (counts == taken).all():  # a few samples of rare differences would tell nothing
        return {finer: int(taken[-2])}
    return {index: int(n) for index, n, old in zip(indices, counts, taken, strict=True) if n > old}


def _most_informative(
    taken: Floats, dispersions: Floats, costs: Floats, fewest: int, factor: float
) -> Floats:
    """Counts that tell `factor` times as much of a rate, by doubling the most useful in turn."""
    levels = np.arange(len(taken))

    def known(counts: Floats) -> Floats:
        shapes = information(np.maximum(counts, 1e-9), dispersions)
        return np.asarray(shapes @ levels**2 - (shapes @ levels) ** 2 / shapes.sum(axis=-1))

    counts, aim = taken, factor * known(taken)
    for _ in range(_MOST_STEPS):
        more = np.maximum(counts, fewest)
        gains = (known(counts + np.diag(more)) / known(counts) - 1) * (counts < _MOST_SAMPLES)
        worth = (gains > 0.02) * gains / (more * costs)
        if known(counts) >= aim or not worth.any():
            break
        counts = counts + more * (levels == worth.argmax())
    return counts
