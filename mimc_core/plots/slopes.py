"""Decay along lines of indices."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from mimc_core.display.selection import level_names
from mimc_core.indices import Index
from mimc_core.plots.levels import axis_label, levels_used, log2_values, output_number
from mimc_core.plots.style import (
    empty,
    legend,
    legend_entry,
    literal,
    series_style,
    titled_axes,
    whole_ticks,
)
from mimc_core.result import WithMoments
from mimc_core.sampler import Rates

_DASHES = {"fitted": "--", "declared": ":"}


def decay(
    result: WithMoments, quantity: str = "mean", *, output: int | str = 0, ax: Axes | None = None
) -> Axes:
    """log2 of the "mean", "variance" or "cost" along each axis and the diagonal.

    The fitted and the declared rates are drawn through the middle of each line's differences.
    """
    logs = log2_values(result, quantity, ("mean", "variance", "cost"), output)
    title = "Growth of the cost" if quantity == "cost" else f"Decay of the {quantity}"
    ax = titled_axes(ax, title, "level", axis_label(quantity))
    whole_ticks(ax.xaxis)
    position = output_number(result, output)
    fitted = result.fitted_rates[position] if position < len(result.fitted_rates) else None
    handles, drawn = [], set()
    for number, (name, indices, along) in enumerate(_lines(result)):
        line = {index[along]: logs[index] for index in indices if index in logs}
        root, second, end = indices[0][along], indices[1][along], indices[-1][along]
        if (last := max(line, default=root)) == root:
            continue
        step = [(b - a) / (end - root) for a, b in zip(indices[0], indices[-1], strict=True)]
        style, notes = series_style(number), []
        for kind, rates in (("fitted", fitted), ("declared", result.declared_rates)):
            if rates is not None and math.isfinite(slope := _slope(rates, quantity, step)):
                levels = np.array([second if second < last else root, last])
                offset = np.median([v - slope * level for level, v in line.items() if level > root])
                values = offset + slope * levels
                ax.plot(levels, values, _DASHES[kind], color=style["color"], linewidth=1.2)
                notes.append(f"{kind} {slope if quantity == 'cost' else -slope:.3g}")
                drawn.add(kind)
        label = literal(f"{name}: {', '.join(notes)}" if notes else name, 50)
        style["markersize"] = max(8 - 2 * number, 4)  # so that equal lines do not hide each other
        handles += ax.plot(list(line), list(line.values()), linestyle="", label=label, **style)
    if not handles:
        return empty(ax, "no finite, nonzero differences")
    keys = [
        legend_entry(f"{kind} rate", linestyle=_DASHES[kind]) for kind in _DASHES if kind in drawn
    ]
    legend(ax, handles + keys)
    return ax


def _lines(result: WithMoments) -> Iterator[tuple[str, list[Index], int]]:
    """Each line from the coarsest index: its name, its indices, and its direction on x."""
    names, used = level_names(result), levels_used(result)
    root = [level for levels in used for level in levels[:1]]
    for d, name in enumerate(names):
        if len(used[d]) > 1:
            yield name, [(*root[:d], level, *root[d + 1 :]) for level in used[d]], d
    if len(names) > 1 and min(map(len, used)) > 1:
        yield "diagonal", list(zip(*used, strict=False)), 0


def _slope(rates: Rates, quantity: str, step: Sequence[float]) -> float:
    """Of several terms of the variance, the slowest to fall decides."""
    terms = {"mean": [rates.mean], "variance": list(rates.variance), "cost": [rates.cost]}[quantity]
    rate = min(sum(r * s for r, s in zip(term, step, strict=True) if s) for term in terms)
    return rate if quantity == "cost" else -rate
