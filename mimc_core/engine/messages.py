"""The sentences of a result: its warnings, and its notes."""

import numpy as np
from numpy.typing import NDArray

from mimc_core.design.declarations import index_warnings, joint_name
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.engine.diagnostics import diagnose, what_blocks
from mimc_core.engine.stopping import Reason, out_of_budget
from mimc_core.inference.empirical import ratio
from mimc_core.inference.error_model import ErrorModel
from mimc_core.planning.goal import rms
from mimc_core.planning.planner import Planner

_NAMED_OUTPUTS = 3


def _label(model: ErrorModel, names: list[str] | None, outputs: NDArray[np.intp]) -> str:
    shown = outputs[:_NAMED_OUTPUTS].tolist()
    parts = [names[n] if names else model.empirical.form.label(n) for n in shown]
    if others := len(outputs) - len(shown):
        parts.append(f"{others:,} other{'s' * (others > 1)}")
    *first, last = parts
    return f"Outputs {', '.join(first)} and {last}" if first else f"Output {last}"


def warnings_of(model: ErrorModel, hierarchy: Hierarchy, names: list[str] | None) -> list[str]:
    empirical = model.empirical
    warnings = [
        f"{_label(model, names, outputs)}: {text}"
        if len(outputs) and len(empirical.estimate) > 1
        else text
        for outputs, text in diagnose(model, hierarchy)
    ]
    if empirical.state.probe and empirical.state.probe.by_position:
        warnings.append(
            "A sample's value depends on its place in the batch. If the sampler has a generator "
            "with a seed of its own, batches repeat its numbers and the error bar is wrong: take "
            "all randomness from `noise`."
        )
    if failed := int(empirical.failed.sum()):
        share = ratio(model.failure_bias, model.tolerances).max()
        costly = f", which is {share:.0%} of the tolerance and makes the run costlier"
        warnings.append(
            f"{failed:,} of {failed + empirical.samples.sum():,.0f} samples failed and were left "
            f"out. The bias allows {model.failure_bias.max():.2g} for what they could have been"
            f"{costly if 0.5 < share < 1 else ''}; `failures` in the result has the code to replay "
            "each."
        )
    if not model.lattice.bias_unknown:  # or the run may not yet have refined what it will
        warnings += sorted(set(empirical.state.approximations.values()) - {""})
    solved = [hierarchy.finest_solve(term) for term in empirical.terms[: len(empirical.indices)]]
    return [*warnings, *index_warnings(hierarchy.design.sampler, solved)]


def notes_of(model: ErrorModel, hierarchy: Hierarchy, names: list[str] | None) -> list[str]:
    empirical, notes = model.empirical, []
    for d, gaps in enumerate(() if hierarchy.design.goal.samples else empirical.index_set.skipped):
        if chosen := sorted(set(gaps) - set(hierarchy.first_skipped[d])):
            name = joint_name(hierarchy.design.sampler, hierarchy.directions[d])
            levels, verb = ("Levels", "were") if len(chosen) > 1 else ("Level", "was")
            notes.append(
                f"{levels} {', '.join(map(str, chosen))} of {name} {verb} left out, as the run is "
                "cheaper without."
            )
    listed = empirical.steps_along(model.lattice.at_last_level)
    listed += [term for term in empirical.terms[:1] if len(hierarchy.solves(term)) > 1]
    if listed and empirical.is_random:
        term = min(listed, key=empirical.state.samples)
        *finer, coarse = hierarchy.solves(term)
        fine = ", ".join(map(str, finer))
        count = empirical.state.samples(term)
        notes.append(
            f"Indices {fine} and {coarse} were compared on {count:,} samples. A departure "
            f"on fewer than {min(3 / count, 1):.2g} of the inputs could have been missed; "
            "min_samples looks for rarer ones."
        )
    draws = any(tally.drawn for tally in empirical.state.tallies.values())
    if empirical.state.probe and not (
        empirical.state.probe.repeats and (draws or not empirical.is_random)
    ):
        notes.append(
            "The sampler has randomness of its own, beside `noise`. The estimate is sound, but its "
            "seed will not repeat it, and no sample can be replayed."
        )
    if not empirical.is_random:
        notes.append(
            "The sampler drew no noise and never varied, so it was taken as deterministic."
        )
    elif empirical.is_constant.any() and not empirical.is_constant.all():
        notes.append(
            f"{_label(model, names, np.flatnonzero(empirical.is_constant))} never varied. An event "
            f"rarer than 3 in {empirical.samples[0]:,.0f} would not have shown."
        )
    return notes


def obstacle(planner: Planner, hierarchy: Hierarchy) -> Reason | None:
    """What kept a planner from ordering more, if the samples do not show it."""
    design = hierarchy.design
    if starved := planner.starved:
        index = hierarchy.finest_solve(starved)
        direction = max(starved.differenced, key=starved.levels.__getitem__)
        name = joint_name(design.sampler, hierarchy.directions[direction])
        return Reason(
            f"the order of index_set starves direction {name}: the bias needs index {index}, which "
            "it puts behind far costlier ones",
            "change its ranks or weights, or try 'adaptive'",
        )
    budgets = (key for key in ("max_seconds", "max_work") if getattr(design.goal, key))
    return out_of_budget(*budgets) if planner.out_of_budget else None


def explain_miss(model: ErrorModel, hierarchy: Hierarchy, reason: Reason | None) -> str:
    goal = hierarchy.design.goal
    worst = int(ratio(np.minimum(model.rmse, 1e150), model.tolerances, 1e150).argmax())
    fixed = goal.samples and "`samples` fixed the counts"
    why = str(reason or fixed or what_blocks(model, hierarchy, worst)).rstrip(".")
    if model.lattice.bias_unknown:
        return f"The bias is unknown, as a direction was not refined far enough: {why}."
    if np.isfinite(model.bias).all() and not np.isfinite(model.reported_bias()).all():
        return f"Stopped before the differences fell: {why}."
    rmse, allowed = (
        rms(model.rmse) if goal.rms_norm else model.rmse[worst],
        model.tolerances[worst],
    )
    if rmse <= allowed or not goal.has_tolerance:
        return f"Stopped early: {why}."
    return f"Stopped at rmse {rmse:.2g}, short of the tolerance {allowed:.2g}: {why}."
