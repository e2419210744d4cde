"""Results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mimc_core.display.selection import axes_of, costliest, few_estimates, output_names
from mimc_core.display.wording import printable
from mimc_core.outputs import Form, flat
from mimc_core.result import Comparison, Reportable, Result, WithMoments, form_of

_MOST_INDEX_ROWS = 100_000


def sheets(result: Reportable) -> dict[str, str]:
    """The text of each file, by its name."""
    if isinstance(result, Comparison):
        return {"result.csv": _comparison(result), "estimates.csv": _repeats(result)}
    is_nameless = form_of(result) == Form() and not result.outputs
    names = ["0"] if is_nameless else [_cell(name) for name in output_names(result)]
    files = {"indices.csv": _indices(result, names)}
    if isinstance(result, Result):
        files["result.csv"] = _estimates(result, names)
    return files


def _comparison(result: Comparison) -> str:
    """A row for each config and tolerance, which ends with its estimates if they are few."""
    keys = ["label", "tol", "status", "runs", "work", "seconds", "tol2_work", "rmse", "true_error"]
    estimates = list(map(few_estimates, result.rows))
    names = list(dict.fromkeys(name for each in estimates for name in each))
    rows = (
        [*(getattr(row, key) for key in keys), *(own.get(name, math.nan) for name in names)]
        for row, own in zip(result.rows, estimates, strict=True)
    )
    header = [*keys, *(f"estimate {name}".rstrip() for name in names)]
    return _csv(header, ([*map(_cell, row)] for row in rows))


def _repeats(result: Comparison) -> str:
    """A row for each output of each run."""
    rows = (
        [_cell(row.label), row.tol, run.seed, _cell(name), *numbers, run.converged]
        for row in result.rows
        for run in row.repeats
        for name, *numbers in zip(
            row.output_names(), _cells(run.estimate), _cells(run.rmse), strict=True
        )
    )
    return _csv(["label", "tol", "seed", "output", "estimate", "rmse", "converged"], rows)


def _estimates(result: Result, names: Sequence[str]) -> str:
    keys = ["estimate", "rmse", "bias", "std_error"]
    places: dict[str, Any] = {}
    for part in form_of(result).parts():
        for axis, steps in zip(axes_of(result, part), np.indices(part.shape), strict=True):
            if axis.given:
                column = places.setdefault(axis.name, np.full(len(names), np.nan))
                column[part.start : part.stop] = axis.points[steps.ravel()]
    columns = [names, *(_cells(getattr(result, key)) for key in keys)]
    columns += [[result.converged] * len(names), *map(_cells, places.values())]
    return _csv(["output", *keys, "converged", *places], zip(*columns, strict=True))


def _indices(result: WithMoments, names: Sequence[str]) -> str:
    keys = ["mean", "std_error", "variance", "kurtosis"]
    few = len(names) * len(result.indices) <= _MOST_INDEX_ROWS
    outputs = list(range(len(names))) if few else [costliest(result)]
    moments = [[_cells(flat(getattr(e, key))[outputs]) for key in keys] for e in result.indices]
    rows = (
        [names[output], *e.index, e.samples, _cell(e.cost), *(c[n] for c in columns), e.failed]
        for n, output in enumerate(outputs)
        for e, columns in zip(result.indices, moments, strict=True)
    )
    return _csv(["output", *result.directions, "samples", "cost", *keys, "failed"], rows)


def _cells(values: Any) -> list[Any]:
    numbers = flat(values)
    return numbers.tolist() if np.isfinite(numbers).all() else [*map(_cell, numbers.tolist())]


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would take these for a formula
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, header))
    writer.writerows(rows)
    return text.getvalue()
