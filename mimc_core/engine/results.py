"""From a run's state to its `Result`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mimc_core.config.job import Job
from mimc_core.engine.messages import explain_miss, notes_of, warnings_of
from mimc_core.execution.calls import Caller, Piece
from mimc_core.outputs import Coordinates, Form, checked_coordinates
from mimc_core.planning.declarations import coordinates, direction_names, output_names
from mimc_core.planning.empirical import EmpiricalMoments, ratio
from mimc_core.planning.error_model import ErrorModel
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.rates import fitted_decay, fitted_growth
from mimc_core.result import Failure, IndexStats, RateTable, Result
from mimc_core.sampler import Rates

_RATES_LISTED = 1000


def model_so_far(hierarchy: Hierarchy) -> ErrorModel | None:
    index_set = hierarchy.state.usable_set(hierarchy.design.method)
    return ErrorModel(EmpiricalMoments(hierarchy, index_set)) if index_set.indices else None


def index_stats(model: ErrorModel, positions: list[int]) -> list[IndexStats]:
    empirical, hierarchy, errors = model.empirical, model.empirical.hierarchy, model.term_errors()
    return [
        IndexStats(
            index=hierarchy.finest_solve(empirical.terms[at]),
            samples=int(empirical.samples[at]),
            mean=empirical.form.shaped(empirical.mean[:, at]),
            variance=empirical.form.shaped(empirical.variance[:, at]),
            kurtosis=empirical.form.shaped(empirical.kurtosis[:, at]),
            cost=hierarchy.cost(empirical.terms[at]),
            std_error=empirical.form.shaped(errors[:, at]),
            failed=int(empirical.failed[at]),
        )
        for at in positions
    ]


def fitted_rates(model: ErrorModel) -> Sequence[Rates]:
    empirical, hierarchy = model.empirical, model.empirical.hierarchy
    indices = empirical.indices
    means = fitted_decay(indices, np.abs(empirical.mean), model.term_errors())
    variances = 2 * fitted_decay(indices, *model.measured_spreads())
    cost = np.broadcast_to(fitted_growth(empirical.costs(), hierarchy.ndim), means.shape)
    table = RateTable(means, variances[:, None], cost)
    return list(table) if len(table) <= _RATES_LISTED else table


def names_of(model: ErrorModel) -> list[str] | None:
    hierarchy = model.empirical.hierarchy
    assert hierarchy.state.probe
    if len(hierarchy.state.probe.features) == 1:
        names = hierarchy.features().statistic.output_names()
        return None if names is None else list(names)
    same = model.empirical.form == hierarchy.state.probe.form
    return output_names(hierarchy.design.sampler) if same else None


def summarise(
    job: Job, hierarchy: Hierarchy, model: ErrorModel | None, reason: str | None, cut_short: bool
) -> Result:
    """`reason` is what stopped the run, if not its tolerance. A pilot cut short has no model."""
    answer = _no_answer(hierarchy, reason) if model is None else _answer(model, reason, cut_short)
    return Result(
        **answer,
        work=hierarchy.spent(),
        seconds=hierarchy.state.seconds,
        config=job.config,
        directions=direction_names(job.sampler),
        declared_rates=hierarchy.declared_rates(),
        failures=_failures(job, hierarchy),
    )


def _no_answer(hierarchy: Hierarchy, reason: str | None) -> dict[str, Any]:
    form = hierarchy.state.probe.form if hierarchy.state.probe else Form()
    unknown = form.shaped(np.full(form.size, math.inf))
    return dict.fromkeys(("rmse", "bias", "std_error"), unknown) | {
        "estimate": form.shaped(np.full(form.size, math.nan)),
        "converged": False,
        "warnings": [f"Stopped before the first estimate: {reason}."],
        "indices": [],
        "outputs": output_names(hierarchy.design.sampler),
        "fitted_rates": [],
    }


def _answer(model: ErrorModel, reason: str | None, cut_short: bool) -> dict[str, Any]:
    empirical, names, errors = model.empirical, names_of(model), model.std_error
    goal, shaped = empirical.hierarchy.design.goal, empirical.form.shaped
    bias_is_known = bool(np.isfinite(model.bias).all())
    # Fixed counts are done once they are taken, whatever they show of the bias.
    done = reason is None and not empirical.undefined.any() if goal.samples else bias_is_known
    met = not goal.has_tolerance or goal.is_met(model.rmse, model.tolerances)
    converged = done and met and not cut_short
    misses = [] if converged and bias_is_known else [explain_miss(model, reason)]
    # A run with only a budget has no tolerance to miss, but a note must show a solve that hung.
    cause = (reason or "").partition(";")[0]
    ended = [f"{cause.capitalize()}."] if not misses and "under way" in cause else []
    loads = np.minimum(model.rmse, 1e150)
    loads = ratio(loads, model.tolerances) if goal.has_tolerance else loads
    if (covariance := empirical.correlation()) is not None:
        covariance = covariance * np.outer(errors, errors)
    return {
        "estimate": shaped(empirical.estimate),
        "rmse": shaped(model.rmse),
        "bias": shaped(model.bias),
        "std_error": shaped(errors),
        "converged": converged,
        "warnings": misses + warnings_of(model, names),
        "notes": notes_of(model, names) + ended,
        "indices": index_stats(model, empirical.summed),
        "outputs": names,
        "fitted_rates": fitted_rates(model),
        "coordinates": _coordinates(model),
        "covariance": None if covariance is None else covariance.tolist(),
        "costliest": int(loads.argmax()),
    }


def _failures(job: Job, hierarchy: Hierarchy) -> list[Failure]:
    caller, probe = Caller(job.sampler, job.name, job.sampling, job.seed), hierarchy.state.probe
    return [
        Failure(solves[0], number, how, caller.replay(probe, Piece(term, solves, number, 1)))
        for term, tally in sorted(hierarchy.state.tallies.items())
        for solves in [hierarchy.solves(term)]
        for number, how in tally.failures
    ]


def _coordinates(model: ErrorModel) -> Coordinates | None:
    """The sampler's, with the statistic's own points along the last axis."""
    hierarchy, form = model.empirical.hierarchy, model.empirical.form
    probe, points = hierarchy.state.probe, hierarchy.features().statistic.coordinates()
    assert probe
    if len(probe.features) == 1:
        fits = form.names is None and points is not None
        return (
            checked_coordinates([None] * (len(form.shapes[0]) - 1) + [points], form)
            if fits
            else None
        )
    given: Any = checked_coordinates(coordinates(hierarchy.design.sampler), probe.form)
    if form == probe.form:
        return checked_coordinates(given, form)

    def extended(axes: Any, shape: tuple[int, ...]) -> Any:
        if isinstance(axes, dict):
            return axes | {"value": points}
        return [*(axes or [None] * len(shape)), points]

    if form.names is None:
        return checked_coordinates(extended(given, probe.form.shapes[0]), form)
    parts = probe.form.parts()
    return checked_coordinates(
        {p.name: extended((given or {}).get(p.name), p.shape) for p in parts}, form
    )
