"""Results, plans and rates as text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mimc_core.cli.numbers import (
    count,
    duration,
    index_text,
    per_output,
    rounded,
    short_count,
    with_error,
)
from mimc_core.cli.terminal import say, say_table, say_warnings
from mimc_core.indices import Index, corner_of
from mimc_core.result import Plan, RatesResult, Result
from mimc_core.sampler import Rates


def show_result(result: Result) -> None:
    config = result.config
    say(_heading(config, config["index_set"]["name"]), "")
    errors = [result.estimate, result.rmse, result.bias, result.std_error]
    rows = list(zip(*map(per_output, errors), strict=True))
    names = _output_names(result)
    if len(rows) == 1:
        value, rmse, bias, std_error = rows[0]
        say(f"estimate  {with_error(value, rmse)}  (bias {bias:.1e}, std error {std_error:.1e})")
    else:
        say_table(
            ["output", "estimate", "rmse", "bias", "std error"],
            (
                [name, rounded(value, parts[0]), *(f"{part:.1e}" for part in parts)]
                for name, (value, *parts) in zip(names, rows, strict=True)
            ),
        )
        say()
    outcome = "converged" if result.converged else "NOT converged"
    say(f"{outcome} ({_goal(config)}) in {duration(result.seconds)}, work {result.work:.3g}")
    say_warnings(result.warnings)
    # One table is enough to judge a run: that of the output with the largest error.
    _show_indices(result, max(range(len(rows)), key=lambda output: rows[output][1]))
    _show_grid({each.index: each.samples for each in result.indices}, result.directions)


def show_plan(plan: Plan) -> None:
    config = plan.pilot.config
    say(_heading(config, config["index_set"]["name"]), "")
    say(
        f"predicted for {_goal(config)}: {duration(plan.seconds)}, work {plan.work:.3g}, "
        f"bias {max(per_output(plan.bias)):.1e}",
        f"from a pilot of {duration(plan.pilot.seconds)}, work {plan.pilot.work:.3g}",
    )
    if not plan.reachable:
        say_warnings(["no allowed index set brings the bias under the tolerance"])
    say()
    say_table(
        ["index", "samples", "cost"],
        (
            [index_text(each.index), count(each.samples), f"{each.cost:.2e}"]
            for each in plan.indices
        ),
    )
    _show_grid({each.index: each.samples for each in plan.indices}, plan.pilot.directions)


def show_rates(result: RatesResult) -> None:
    say(
        _heading(result.config),
        f"sampled in {duration(result.seconds)}, work {result.work:.3g}",
    )
    names = _output_names(result)
    for output in range(len(names)):
        _show_indices(result, output)
    labels = ["fitted"] if len(names) == 1 else [f"fitted, {name}" for name in names]
    rates: dict[str, Rates] = dict(zip(labels, result.fitted_rates, strict=True))
    if result.declared_rates:
        rates["declared"] = result.declared_rates
    say("", f"Exponents of 2 per level of ({', '.join(result.directions)}):")
    say_table(
        ["rates", "mean falls", "variance falls", "cost rises"],
        (
            [label, _exponents([each.mean]), _exponents(each.variance), _exponents([each.cost])]
            for label, each in rates.items()
        ),
        left=4,
    )
    say_warnings(result.warnings)


def _heading(config: Mapping[str, Any], *more: str) -> str:
    choices = [config["method"], *more, f"{config['sampling']} sampling", f"seed {config['seed']}"]
    return f"{config['problem']['name']}: {', '.join(choices)}"


def _goal(config: Mapping[str, Any]) -> str:
    limits = {key: config.get(key) for key in ("tol", "rel_tol", "max_seconds", "max_work")}
    return ", ".join(
        f"{key} {' '.join(f'{each:g}' for each in per_output(limit))}"
        for key, limit in limits.items()
        if limit is not None
    )


def _output_names(result: Result | RatesResult) -> list[str]:
    outputs = len(per_output(result.indices[0].mean)) if result.indices else 1
    return result.outputs or [str(output) for output in range(outputs)]


def _exponents(terms: Iterable[Sequence[float]]) -> str:
    return " and ".join(
        f"({', '.join('?' if math.isnan(rate) else f'{rate:.2f}' for rate in term)})"
        for term in terms
    )


def _show_indices(result: Result | RatesResult, output: int) -> None:
    say()
    if len(names := _output_names(result)) > 1:
        say(f"Differences of output {names[output]}:")
    say_table(
        ["index", "samples", "mean", "std error", "variance", "kurtosis", "cost"],
        (
            [
                index_text(each.index),
                count(each.samples),
                f"{per_output(each.mean)[output]:.3e}",
                f"{per_output(each.std_error)[output]:.1e}",
                f"{per_output(each.variance)[output]:.2e}",
                f"{per_output(each.kurtosis)[output]:.1f}",
                f"{each.cost:.2e}",
            ]
            for each in result.indices
        ),
    )


def _show_grid(samples: Mapping[Index, int], directions: Sequence[str]) -> None:
    """Draw an index set with two directions, with the sample count in each cell."""
    if not samples or len(corner := corner_of(samples)) != 2:
        return
    across, up = (range(level + 1) for level in corner)
    say("", f"Samples by level: {directions[0]} across, {directions[1]} up")
    for row in reversed(up):
        cells = (short_count(samples[i, row]) if (i, row) in samples else "." for i in across)
        say(f"{row:>3} |" + "".join(f"{cell:>6}" for cell in cells))
    say("    +" + "-" * 6 * len(across), "     " + "".join(f"{level:>6}" for level in across))
