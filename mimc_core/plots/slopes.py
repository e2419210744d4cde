"""Decay along lines of indices."""

import math

import numpy as np
from matplotlib.axes import Axes

from mimc_core.indices import Index
from mimc_core.plots.levels import Measured, axis_label, level_names, log2_values, output_number
from mimc_core.plots.style import empty, framed, key, legend, literal, series, whole_ticks
from mimc_core.sampler import Rates

_DASHES = {"fitted": "--", "declared": ":"}


def decay(
    result: Measured, quantity: str = "mean", *, output: int | str = 0, ax: Axes | None = None
) -> Axes:
    """log2 of the "mean", "variance" or "cost" along each axis and the diagonal.

    The fitted and the declared rates are drawn through the middle of each line's differences.
    """
    logs = log2_values(result, quantity, ("mean", "variance", "cost"), output)
    title = "Growth of the cost" if quantity == "cost" else f"Decay of the {quantity}"
    ax = framed(ax, title, "level", axis_label(quantity))
    whole_ticks(ax.xaxis)
    names = level_names(result)
    lines = [(name, tuple(int(d == n) for d in range(len(names)))) for n, name in enumerate(names)]
    lines += [("diagonal", (1,) * len(names))] if len(names) > 1 else []
    fitted = dict(enumerate(result.fitted_rates)).get(output_number(result, output))
    handles, drawn = [], set()
    for number, (name, step) in enumerate(lines):
        line = {max(i): v for i, v in sorted(logs.items()) if i == tuple(max(i) * s for s in step)}
        if not (last := max(line, default=0)):
            continue
        style, notes = series(number), []
        for kind, rates in (("fitted", fitted), ("declared", result.declared_rates)):
            if rates is not None and math.isfinite(slope := _slope(rates, quantity, step)):
                levels = np.array([min(1, last - 1), last])
                offset = np.median([v - slope * level for level, v in line.items() if level])
                values = offset + slope * levels
                ax.plot(levels, values, _DASHES[kind], color=style["color"], linewidth=1.2)
                notes.append(f"{kind} {slope if quantity == 'cost' else -slope:.3g}")
                drawn.add(kind)
        label = literal(name) + (f": {', '.join(notes)}" if notes else "")
        handles += ax.plot(list(line), list(line.values()), linestyle="", label=label, **style)
    if not handles:
        return empty(ax, "no finite, nonzero differences")
    keys = [key(f"{kind} rate", linestyle=_DASHES[kind]) for kind in _DASHES if kind in drawn]
    legend(ax, handles + keys)
    return ax


def _slope(rates: Rates, quantity: str, step: Index) -> float:
    """Of several terms of the variance, the slowest to fall decides."""
    terms = {"mean": [rates.mean], "variance": list(rates.variance), "cost": [rates.cost]}[quantity]
    rate = min(sum(r for r, s in zip(term, step, strict=True) if s) for term in terms)
    return rate if quantity == "cost" else -rate
