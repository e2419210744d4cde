"""From a run's state to its `Result`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mimc_core.config.job import Job
from mimc_core.design.declarations import direction_names, output_names
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.design.labels import Labels
from mimc_core.engine.messages import explain_miss, notes_of, warnings_of
from mimc_core.engine.stopping import Reason
from mimc_core.engine.weighted import gain_of, groups_of, savings_of
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.prices import Prices
from mimc_core.inference.empirical import ratio
from mimc_core.inference.error_model import ErrorModel
from mimc_core.inference.rates import fitted_decay, fitted_growth
from mimc_core.ledger.state import State
from mimc_core.outputs import Form
from mimc_core.result import Failure, IndexStats, RateTable, Result
from mimc_core.sampler import Rates

_RATES_LISTED = 1000


def index_stats(
    model: ErrorModel, hierarchy: Hierarchy, prices: Prices, positions: list[int]
) -> list[IndexStats]:
    empirical, errors = model.empirical, model.term_errors()
    return [
        IndexStats(
            index=hierarchy.finest_solve(empirical.terms[at]),
            samples=int(empirical.samples[at]),
            mean=empirical.form.shaped(empirical.mean[:, at]),
            variance=empirical.form.shaped(empirical.variance[:, at]),
            kurtosis=empirical.form.shaped(empirical.kurtosis[:, at]),
            cost=prices.cost(empirical.terms[at]),
            std_error=empirical.form.shaped(errors[:, at]),
            failed=int(empirical.failed[at]),
        )
        for at in positions
    ]


def fitted_rates(model: ErrorModel, prices: Prices) -> Sequence[Rates]:
    empirical, indices = model.empirical, model.empirical.indices
    means = fitted_decay(indices, np.abs(empirical.mean), model.term_errors())
    variances = 2 * fitted_decay(indices, *model.measured_spreads())
    cost = np.broadcast_to(
        fitted_growth(empirical.by_index(prices.cost), model.lattice.ndim), means.shape
    )
    table = RateTable(means, variances[:, None], cost)
    return list(table) if len(table) <= _RATES_LISTED else table


def _labels(model: ErrorModel, hierarchy: Hierarchy) -> Labels:
    probe = model.empirical.state.probe
    assert probe
    return hierarchy.features(probe.form).labels(model.empirical.form, len(probe.features) > 1)


def names_of(model: ErrorModel, hierarchy: Hierarchy) -> list[str] | None:
    return _labels(model, hierarchy).names


@np.errstate(all="ignore")
def summarise(
    job: Job, hierarchy: Hierarchy, state: State, model: ErrorModel | None, reason: Reason | None
) -> Result:
    """`reason` is what stopped the run, if not its tolerance. A pilot cut short has no model."""
    prices = Prices(hierarchy, state)
    if model is None:
        answer = _no_answer(hierarchy, state, reason)
    else:
        answer = _answer(model, hierarchy, prices, reason)
    return Result(
        **answer,
        work=prices.spent(state),
        seconds=state.seconds,
        config=job.config,
        directions=direction_names(job.sampler),
        declared_rates=hierarchy.declared_rates(),
        failures=_failures(job, hierarchy, state),
    )


def _no_answer(hierarchy: Hierarchy, state: State, reason: Reason | None) -> dict[str, Any]:
    form = state.probe.form if state.probe else Form()
    unknown = form.shaped(np.full(form.size, math.inf))
    return dict.fromkeys(("rmse", "bias", "std_error"), unknown) | {
        "estimate": form.shaped(np.full(form.size, math.nan)),
        "converged": False,
        "warnings": [f"Stopped before the first estimate: {reason}."],
        "indices": [],
        "outputs": output_names(hierarchy.design.sampler),
        "fitted_rates": [],
    }


def _answer(
    model: ErrorModel, hierarchy: Hierarchy, prices: Prices, reason: Reason | None
) -> dict[str, Any]:
    empirical, names, errors = model.empirical, names_of(model, hierarchy), model.std_error
    goal, shaped = hierarchy.design.goal, empirical.form.shaped
    bias = model.reported_bias()
    bias_is_known = bool(np.isfinite(bias).all()) and not model.doubts
    # Fixed counts are done once they are taken, whatever they show of the bias.
    done = reason is None and not empirical.undefined.any() if goal.samples else bias_is_known
    met = not goal.has_tolerance or (goal.is_met(model.rmse, model.tolerances) and bias_is_known)
    converged = done and met and (reason is None or reason.is_budget)
    is_whole = converged and np.isfinite(model.bias).all()
    misses = [] if is_whole else [explain_miss(model, hierarchy, reason)]
    # A run with only a budget has no tolerance to miss, but a note must show a solve that hung.
    ended = [f"{reason.cause.capitalize()}."] if reason and reason.names_a_solve else []
    loads = np.minimum(model.rmse, 1e150)
    loads = ratio(loads, model.tolerances) if goal.has_tolerance else loads
    costliest, notes = int(loads.argmax()), notes_of(model, hierarchy, names)
    if gain := gain_of(model, prices, costliest):
        without = "every weight at 1" if len(empirical.indices) > 1 else "the last model alone"
        notes.append(f"With {without}, this variance would take {gain:.3g} times the work.")
    if (covariance := empirical.correlation()) is not None:
        covariance = covariance * np.outer(errors, errors)
    return {
        "estimate": shaped(empirical.estimate),
        "rmse": shaped(np.hypot(bias, errors)),
        "bias": shaped(bias),
        "std_error": shaped(errors),
        "converged": converged,
        "warnings": misses + warnings_of(model, hierarchy, names),
        "notes": notes + ended * (not misses),
        "indices": index_stats(model, hierarchy, prices, empirical.summed),
        "outputs": names,
        "fitted_rates": fitted_rates(model, prices),
        "coordinates": _labels(model, hierarchy).coordinates,
        "covariance": None if covariance is None else covariance.tolist(),
        "costliest": costliest,
        "groups": groups_of(model, hierarchy, prices, costliest),
        "savings": savings_of(model, prices, costliest),
    }


def caller_of(job: Job) -> Caller:
    return Caller(job.sampler, job.name, job.sampling, job.seed, job.retries, job.max_failed > 0)


def _failures(job: Job, hierarchy: Hierarchy, state: State) -> list[Failure]:
    caller, probe = caller_of(job), state.probe
    return [
        Failure(solves[0], number, how, caller.replay(probe, Piece(term, solves, number, 1)))
        for term, tally in sorted(state.tallies.items())
        for solves in [hierarchy.solves(term)]
        for number, how in tally.failures
    ]
