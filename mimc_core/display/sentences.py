"""What is said of a result, in the same words on a terminal and on a page."""

import math

import numpy as np

from mimc_core.display.selection import detailed, output_name, value_at
from mimc_core.display.settings import budget_text, is_rms, rms, tolerance_text, tolerances
from mimc_core.display.wording import count, duration, duration_range, plural, with_error
from mimc_core.outputs import flat
from mimc_core.result import (
    Comparison,
    ComparisonRow,
    Plan,
    RatesResult,
    Reportable,
    Result,
    WithMoments,
    form_of,
)

_UNREACHABLE = "The budget, or the indices that are allowed, will not reach the tolerance."
_UNSETTLED = "It is too early to tell: the pilot ended before its prediction settled."

GROUPS_TITLE = "The groups of solves that share their noise, with the weights of their averages"


def estimate(result: Result) -> str:
    """Of a result with one output."""
    if not result.indices:
        return "no estimate yet"
    columns = (result.estimate, result.rmse, result.bias, result.std_error)
    value, rmse, bias, std_error = (value_at(column, 0) for column in columns)
    return f"estimate  {with_error(value, rmse)} rmse  {_error_parts(bias, std_error)}"


def _error_parts(bias: float, std_error: float) -> str:
    bound = f"{bias:.1e}" if math.isfinite(bias) else "unknown"
    return f"(bias {bound}, std error {std_error:.1e})"


def verdict(result: Result) -> list[str]:
    """How the errors stand against the tolerance, and how the run ended."""
    size, allowed = form_of(result).size, tolerances(result)
    if size == 1 or not result.indices:
        return [outcome(result)]
    if is_rms(result.config):
        parts = _error_parts(rms(result.bias), rms(result.std_error))
        return [f"rmse over all outputs  {rms(result.rmse):.1e}  {parts}", outcome(result)]
    missed = 0 if result.converged or allowed is None else int((flat(result.rmse) > allowed).sum())
    if missed:
        return [
            f"{missed:,} of {size:,} outputs miss the tolerance",
            outcome(result),
        ]
    return [outcome(result)]


def outcome(result: Result) -> str:
    no = "" if result.converged else "NOT "
    tolerance, budget = tolerance_text(result.config), budget_text(result.config)
    if tolerance:
        limit = f" (budget: {budget})" if budget else ""
        return f"{no}converged to {tolerance} {_spent(result)}{limit}"
    if result.config.get("samples") is not None:
        return f"{no}finished {_spent(result)} (fixed samples, no tolerance)"
    return f"{no}finished {_spent(result)} (budget: {budget}, no tolerance)"


def _spent(result: WithMoments) -> str:
    apart = f" and {duration(result.compile_seconds)} of compiling" * (result.compile_seconds > 0)
    work = f"work {result.work:.3g}"
    if isinstance(result, Result) and result.unused_work:
        work += f" and {result.unused_work:.3g} unused"
    return f"in {duration(result.seconds - result.compile_seconds)}{apart}, {work}"


def sampled(result: RatesResult) -> str:
    samples = count(sum(each.samples for each in result.indices))
    indices = plural(len(result.indices), "index", "indices")
    return f"took {samples} samples at {indices} {_spent(result)}"


def prediction(plan: Plan) -> list[str]:
    config = plan.pilot.config
    pilot = f"a pilot ran {_spent(plan.pilot)}"
    if math.isnan(plan.work):
        return [pilot, _no_prediction(plan, "finish its first samples")]
    if _sees_no_end(plan):
        return [pilot, _no_prediction(plan, "see the end of the run")]
    goal = tolerance_text(config) or budget_text(config) or "the fixed samples"
    bias = (rms if is_rms(config) else np.max)(flat(plan.bias))
    figures = f"{duration(plan.seconds)}, work {plan.work:.3g}, bias {bias:.1e}"
    ranges = [duration_range(*plan.seconds_range)] if plan.seconds_range else []
    if plan.work_range and plan.work_range[0] < plan.work_range[1]:
        ranges.append("work {:.2g} to {:.2g}".format(*plan.work_range))
    likely = [f"likely range: {', '.join(ranges)}"] if ranges and not plan.pilot.converged else []
    if plan.reachable:
        return [pilot, f"predicted for {goal}: {figures}", *likely]
    return [pilot, f"predicted to stop SHORT of {goal}: {figures}", *likely]


def _no_prediction(plan: Plan, undone: str) -> str:
    way_out = "raise --plan-seconds (seconds= in Python)"
    if plan.pilot.config.get("max_seconds") is not None:
        way_out += ", and max_seconds if that is less"
    return f"no prediction: the pilot did not {undone}; {way_out}"


def _sees_no_end(plan: Plan) -> bool:
    """Whether only the pilot's own uncertainty may have put the tolerance out of reach."""
    return not (plan.reachable or plan.settled or budget_text(plan.pilot.config))


def comparison_key(result: Comparison) -> list[str]:
    if all(row.status != "predicted" for row in result.rows):
        return []
    return ["~ is predicted from a pilot; --predict-above inf makes every run."]


def ranking(result: Comparison) -> list[str]:
    """The best config at the tightest tolerance, and how many rows have no answer."""
    tol = min((row.tol for row in result.rows), default=math.nan)
    rows = [row for row in result.rows if row.tol == tol and _is_ranked(row)]
    units = {(each["problem"]["name"], str(each.get("cost"))) for each in result.configs.values()}
    lines = []
    for key, word in [("work", "work")] * (len(units) == 1) + [("seconds", "time")]:
        if len(rows) > 1:
            best, second, *_ = sorted(rows, key=lambda row: getattr(row, key))
            about = "~" if "predicted" in (best.status, second.status) else ""
            factor = f"{about}{getattr(second, key) / getattr(best, key):,.2f}"
            lines.append(
                f"least {word} at tol {tol:g}: {best.label}; "
                f"{second.label} takes {factor} times as much"
            )
    for status, what in ("missed", "did NOT reach the tolerance"), ("failed", "FAILED"):
        if bad := sum(row.status == status for row in result.rows):
            lines.append(f"{bad} of {plural(len(result.rows), 'row')} {what}")
    return lines


def _is_ranked(row: ComparisonRow) -> bool:
    """A predicted row has a warning only if it would stop short."""
    reaches = row.status == "measured" or (row.status == "predicted" and not row.warnings)
    return reaches and row.work > 0 and row.seconds > 0


def warnings_of(result: Reportable | Plan) -> list[str]:
    if not isinstance(result, Plan):
        return result.warnings
    pilot = result.pilot
    # A pilot's first warning is that it stopped short, as it was meant to.
    found = pilot.warnings[1:] if pilot.indices and not pilot.converged else pilot.warnings
    doubts = {_UNREACHABLE: result.reachable or _sees_no_end(result), _UNSETTLED: result.settled}
    return [f"In the pilot: {text}" for text in found] + [
        text for text, fine in doubts.items() if not fine
    ]


def notes_of(result: Reportable | Plan) -> list[str]:
    run = result.pilot if isinstance(result, Plan) else result
    return run.notes if isinstance(run, Result) else []


def differences_title(result: WithMoments, output: int) -> str:
    if form_of(result).size == 1:
        return "Differences"
    set_cost = isinstance(result, Result) and output == result.costliest
    return f"Differences of output {output_name(result, output)}" + (
        ", which set the cost" if set_cost else ""
    )


def at_each_index(result: WithMoments) -> str:
    if result.directions == ["l1"]:  # its one direction has no name
        return "by level"
    levels = "level" if len(result.directions) == 1 else "levels"
    return f"by index (the {levels} of {', '.join(result.directions)})"


def plan_title(plan: Plan) -> str:
    return f"Predicted samples, {at_each_index(plan.pilot)}:"


def rates_key(result: WithMoments) -> str:
    declared = " Declared rates are in brackets." if result.declared_rates else ""
    shown = [result.fitted_rates[n] for n in detailed(result) if result.fitted_rates]
    gaps = any(np.isnan([each.mean, *each.variance]).any() for each in shown)
    unseen = " A dash is no fit: that takes finer levels or more samples." if gaps else ""
    return f"Fitted rates: a rate r is a factor of 2^r for each level.{declared}{unseen}"
