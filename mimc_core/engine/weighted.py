"""What a result says of fitted weights: the groups, and what the weights and each model saved."""

import numpy as np

from mimc_core.design.hierarchy import Hierarchy
from mimc_core.execution.prices import Prices
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.moments import solve_columns
from mimc_core.ledger.terms import Term
from mimc_core.planning.weighting import Search
from mimc_core.result import Group


def groups_of(model: ErrorModel, hierarchy: Hierarchy, prices: Prices, output: int) -> list[Group]:
    """With the weights and the errors of one `output`."""
    empirical, weights = model.empirical, model.weights
    if not empirical.method.fits_weights:
        return []
    fitted = {}
    if weights:
        averages = weights.weights[:, weights.pool_of[output]].mean(axis=0)
        places = zip(weights.groups.terms, averages, weights.groups.places, strict=True)
        fitted = {term: each[at] for term, each, at in places}
    groups, noise = [], model.noise[model.pools.of[output]] * model.noise_shares[output]
    for at in empirical.counted:
        solves = hierarchy.solves(term := empirical.terms[at])
        identity = np.eye(len(solves))
        columns = solve_columns(identity[:, :, None], len(term.differenced))
        of_solves = fitted.get(term, identity[0]) @ columns
        samples, error = int(empirical.samples[at]), float(np.sqrt(noise[at]))
        groups.append(Group(solves, of_solves.tolist(), samples, prices.cost(term), error))
    return groups


def gain_of(model: ErrorModel, prices: Prices, output: int) -> float | None:
    """The least work for the same variance without fitted weights, over that of the samples."""
    empirical, pool = model.empirical, model.pools.of[output]
    if not model.weights or not model.std_error[output]:
        return None
    summands, counted = empirical.summands, empirical.counted
    costs = [prices.cost(t if t.differenced else _alone(model, t)) for t in summands]
    plain = np.sqrt((model.variance * model.gains)[pool, empirical.summed] * costs).sum() ** 2
    work = sum(empirical.samples[at] * prices.cost(empirical.terms[at]) for at in counted)
    return float(plain / (work * model.noise[pool, counted].sum() + 1e-300))


def _alone(model: ErrorModel, value: Term) -> Term:
    is_joint = len(model.empirical.method.corners(value)) > 1
    return Term.subset(value.levels) if is_joint else value


def savings_of(model: ErrorModel, prices: Prices, output: int) -> list[float]:
    """For each model of a list but the last, the factor by which the work would grow without it."""
    empirical, weights = model.empirical, model.weights
    models = len(empirical.method.corners(empirical.terms[0]))
    if not weights or models == 1 or not model.std_error[output]:
        return []
    search = Search(model, int(weights.pool_of[output]), prices.cost)
    work, none = prices.spent(empirical.state), np.zeros(len(weights.positions))
    least = search.best(work, none, 0).variance
    return [max(search.without(level, work).variance / least, 1.0) for level in range(models - 1)]
