"""Where the error comes from, and what a tolerance costs."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mimc_core.display.selection import hardest_outputs, output_name
from mimc_core.display.settings import is_rms, rms, tolerances
from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.outputs import flat
from mimc_core.plots.style import (
    COLOURS,
    GREY,
    empty,
    legend,
    legend_entry,
    literal,
    series_style,
    titled_axes,
)
from mimc_core.result import Comparison, ComparisonRow, Result

_COSTS = {
    "work": ("Work", "work"),
    "tol2_work": ("Scaled work", r"tol$^2 \times$ work"),
    "seconds": ("Time", "seconds"),
}
_MOST_BARS = 12
_MOST_LINES = 16
_NAME_WIDTH = 26
_MOST_NESTED = 4
_SLOPES = {2: ":", 3: "-."}  # powers of 1 / tol: the best for random points, and a common next best


def error_budget(result: Result, *, ax: Axes | None = None) -> Axes:
    """Squared bias and variance, as shares of each output's squared tolerance.

    Where the run had no tolerance, they are shares of its mean square error. Of many outputs, those
    with the largest shares are drawn; under the rms norm, one bar stands for them all.
    """
    allowed = tolerances(result)
    whole = "mean square error" if allowed is None else "squared tolerance"
    ax = titled_axes(ax, "Error budget", f"% of the {whole}", "")
    if not result.indices:
        return empty(ax, "no estimate yet")
    names, shares = _bars(result, allowed)
    if len(names) < (outputs := len(flat(result.rmse))) and not is_rms(result.config):
        ax.set_ylabel(f"the worst {len(names)} of {outputs:,} outputs")
    unknown = ~np.isfinite(shares).all(axis=0)
    bias, variance = np.where(unknown, 0, shares)
    rows, margin = np.arange(len(names)), 1 if len(names) == 1 else 0.6
    handles: list[object] = [
        ax.barh(rows, bias, 0.6, color=COLOURS[1], label="squared bias"),
        ax.barh(rows, variance, 0.6, left=bias, color=COLOURS[0], label="variance"),
    ]
    for row in rows[unknown]:
        ax.text(0, row, " no bound on the error", va="center")
    if allowed is not None:
        handles.append(ax.axvline(100, color="black", linestyle="--", label="tolerance"))
    ax.set_yticks(rows if any(names) else [], names if any(names) else [], fontsize=8)
    ax.set(
        ylim=(len(rows) - 1 + margin, -margin), xlim=(0, 1.05 * max(100, (bias + variance).max()))
    )
    ax.ticklabel_format(axis="x", scilimits=(0, 3))  # a run far short of its goal has long numbers
    legend(ax, handles)
    return ax


def _bars(result: Result, allowed: Floats | None) -> tuple[list[str], Floats]:
    """The name of each bar, and the percentages of bias and of variance."""
    parts = np.array([flat(result.bias), flat(result.std_error)])
    as_one = is_rms(result.config) and parts.shape[1] > 1
    unlimited = rms(result.rmse) if as_one else flat(result.rmse)
    scale = unlimited if allowed is None else allowed
    with np.errstate(all="ignore"):
        shares = np.where(parts == 0, 0, 100 * (parts / scale) ** 2)
    if as_one:
        return [f"rms of\n{parts.shape[1]:,}\noutputs"], shares.mean(axis=1, keepdims=True)
    if parts.shape[1] == 1:
        return [""], shares
    worst = hardest_outputs(result)[:_MOST_BARS].tolist()
    names = {output: literal(output_name(result, output), _NAME_WIDTH) for output in worst}
    lines = max(name.count("\n") + 1 for name in names.values())
    drawn = sorted(worst[: _MOST_LINES // lines])
    return [names[output] for output in drawn], shares[:, drawn]


def cost(comparison: Comparison, quantity: str = "work", *, ax: Axes | None = None) -> Axes:
    """The "work", "tol2_work" or "seconds" against the tolerance. Hollow points are predicted."""
    if quantity not in _COSTS:
        raise ConfigError.unknown("quantity", quantity, _COSTS)
    ax = titled_axes(ax, _COSTS[quantity][0], "tolerance", _COSTS[quantity][1])
    shown = [row for row in comparison.rows if 0 < getattr(row, quantity) < math.inf]
    if not shown:
        return empty(ax, "no run gave a cost")
    handles = []
    for number, label in enumerate(comparison.configs):
        style, rows = series_style(number), [row for row in shown if row.label == label]
        # Each curve is thinner than those beneath it, so that equal costs hide nothing.
        above = min(len(comparison.configs) - 1 - number, _MOST_NESTED)
        style["markersize"], width = 5 + 3 * above, 1.2 + 1.4 * above
        points = [(row.tol, getattr(row, quantity)) for row in rows]
        for n, row in enumerate(rows):
            segment = slice(max(n - 1, 0), n + 1)
            dashes = "-" if all(each.status == "measured" for each in rows[segment]) else "--"
            ax.plot(*zip(*points[segment], strict=True), dashes, color=style["color"], lw=width)
            face = "white" if row.status == "predicted" else style["color"]
            marker: dict[str, Any] = style | ({"marker": "x"} if row.status == "missed" else {})
            ax.plot(*points[n], markerfacecolor=face, zorder=3, **marker)
        name = literal(label) + ("" if rows else " (no figure)")
        handles.append(legend_entry(name, **series_style(number)))
    statuses = {row.status for row in shown}
    if "predicted" in statuses:
        handles.append(
            legend_entry("predicted", marker="o", markerfacecolor="white", linestyle="--")
        )
    if "missed" in statuses:
        handles.append(legend_entry("missed its tolerance", marker="x", linestyle=""))
    ax.set(xscale="log", yscale="log")
    handles += _reference_slopes(ax, shown, quantity)
    tolerances = sorted({row.tol for row in shown})
    ticks = tolerances[:: math.ceil(len(tolerances) / 5)]
    ax.set_xticks(ticks, [np.format_float_scientific(t, 2, trim="-", exp_digits=1) for t in ticks])
    ax.set_xticks([], minor=True)
    ax.xaxis.set_inverted(True)
    legend(ax, handles)
    return ax


def _reference_slopes(ax: Axes, rows: list[ComparisonRow], quantity: str) -> list[Line2D]:
    """Lines for costs that grow as powers of 1 / tol, from below the cheapest at the loosest."""
    ends = np.array([max(row.tol for row in rows), min(row.tol for row in rows)])
    if ends[0] == ends[1]:
        return []
    start = min(getattr(row, quantity) for row in rows if row.tol == ends[0]) / 1.5
    lines, limits = [], ax.get_ylim()
    for power, dashes in _SLOPES.items():
        growth = (ends[0] / ends) ** (power - 2 * (quantity == "tol2_work"))
        label = rf"{'time' if quantity == 'seconds' else 'work'} $\propto$ tol$^{{-{power}}}$"
        lines += ax.plot(ends, start * growth, dashes, color=GREY, lw=1, label=label, zorder=1)
    ax.set_ylim(min(limits[0], start / 1.2), limits[1])  # the steeper line must not squash the data
    return lines
