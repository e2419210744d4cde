"""Pictures over the plane of two directions."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from mimc_core.display.selection import level_names
from mimc_core.display.wording import short_count
from mimc_core.errors import ConfigError
from mimc_core.plots.levels import axis_label, levels_at, levels_used, log2_values
from mimc_core.plots.style import COLOURS, empty, literal, series_style, titled_axes, whole_ticks
from mimc_core.result import WithMoments


def index_set(
    result: WithMoments, *, directions: Sequence[int] = (0, 1), ax: Axes | None = None
) -> Axes:
    """The samples at each index, summed over any directions other than the two shown."""
    names = level_names(result)
    if len(names) == 1:
        ax = _by_level(ax, "Samples at each level", names[0], "samples")
        if not result.indices:
            return empty(ax, "no samples yet")
        counts = [each.samples for each in result.indices]
        levels = [levels_at(result, each.index)[0] for each in result.indices]
        bars = ax.bar(levels, counts, color=COLOURS[0], log=True)
        ax.bar_label(bars, [short_count(n) for n in counts], fontsize=9)
        ax.set_ylim(1, 3 * max(*counts, 1))
        return ax
    title = "Samples at each index" if len(names) == 2 else "Samples, summed over other levels"
    ax = _plane(ax, title, names, directions)
    cells: Counter[tuple[int, int]] = Counter()
    for each in result.indices:
        cells[each.index[directions[0]], each.index[directions[1]]] += each.samples
    if not cells:
        return empty(ax, "no samples yet")
    across, up = (levels_used(result)[d] for d in directions)
    size = min(10, 75 / max(len(across), len(up)))
    for (first, second), samples in cells.items():
        i, j = across.index(first), up.index(second)
        shade = math.log1p(samples) / math.log(2 + max(cells.values()))
        colour, ink = colormaps["Blues"](0.9 * shade), "white" if shade > 0.65 else "black"
        ax.add_patch(Rectangle((i - 0.48, j - 0.48), 0.96, 0.96, facecolor=colour))
        ax.text(i, j, short_count(samples), ha="center", va="center", color=ink, fontsize=size)
    ax.set_xticks(range(len(across)), list(map(str, across)))
    ax.set_yticks(range(len(up)), list(map(str, up)))
    ax.set(xlim=(-0.55, len(across) - 0.45), ylim=(-0.55, len(up) - 0.45))
    return ax


def contours(
    result: WithMoments,
    quantity: str = "mean",
    *,
    output: int | str = 0,
    directions: Sequence[int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """log2 of the "mean", "variance" or "profit", with any other directions at their coarsest."""
    logs = log2_values(result, quantity, ("mean", "variance", "profit"), output)
    names, title = level_names(result), f"{quantity.capitalize()} of the differences"
    if len(names) == 1:
        ax = _by_level(ax, title, names[0], axis_label(quantity))
        ax.plot([level for (level,) in logs], list(logs.values()), **series_style(0))
        return ax if logs else empty(ax, "no finite, nonzero values")
    ax = _plane(
        ax, title if len(names) == 2 else f"{title},\nother levels coarsest", names, directions
    )
    a, b = directions
    used = levels_used(result)
    others = [d for d in range(len(names)) if d not in directions]
    points = {(i[a], i[b]): v for i, v in logs.items() if all(i[d] == used[d][0] for d in others)}
    if not points:
        return empty(ax, "no finite, nonzero values")
    (x, y), z = np.array(list(points)).T, list(points.values())
    across, up = np.unique(x), np.unique(y)
    grid = np.full((len(up), len(across)), np.nan)
    grid[up.searchsorted(y), across.searchsorted(x)] = z
    steps = np.asarray(MaxNLocator(10, integer=True).tick_values(min(z) - 0.5, max(z) + 0.5))
    norm = Normalize(steps[0], steps[-1])
    if min(grid.shape) > 1:
        ax.contourf(across, up, grid, levels=steps, norm=norm, cmap="viridis")
        ax.contour(
            across, up, grid, levels=steps, colors="white", linewidths=0.5, linestyles="solid"
        )
    dots = ax.scatter(x, y, c=z, s=70, norm=norm, cmap="viridis", edgecolors="white", zorder=3)
    ax.figure.colorbar(dots, ax=ax, label=axis_label(quantity))
    ax.set(xlim=(x.min() - 0.3, x.max() + 0.3), ylim=(y.min() - 0.3, y.max() + 0.3))
    return ax


def _by_level(ax: Axes | None, title: str, name: str, label: str) -> Axes:
    ax = titled_axes(ax, title, literal(f"level of {name}"), label)
    whole_ticks(ax.xaxis)
    return ax


def _plane(ax: Axes | None, title: str, names: Sequence[str], directions: Sequence[int]) -> Axes:
    if len(directions) != 2 or len(set(directions) & set(range(len(names)))) != 2:
        raise ConfigError.expected("directions", f"two of 0 to {len(names) - 1}", directions)
    across, up = (literal(f"level of {names[d]}") for d in directions)
    ax = titled_axes(ax, title, across, up, grid=False)
    whole_ticks(ax.xaxis, ax.yaxis)
    return ax
