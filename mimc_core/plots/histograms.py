"""How the kept samples of one term are spread."""

import numpy as np
from matplotlib.axes import Axes

from mimc_core.indices import Floats
from mimc_core.plots.style import COLOURS, literal, titled_axes, whole_ticks


def histogram(
    values: Floats, outliers: Floats, title: str, label: str, *, ax: Axes | None = None
) -> Axes:
    ax = titled_axes(ax, literal(title), literal(label), "samples")
    low, high = values.min(), values.max()
    # Values that differ only by rounding leave no room for bins.
    room = max(1e-9 * abs(low), 1e-9 * abs(high), 1e-300) if high > low else abs(low) / 10 or 1.0
    bins = int(np.clip(2 * np.sqrt(len(values)), 5, 50))
    ax.hist(values, np.linspace(low - room, high + room, bins + 1).tolist(), color=COLOURS[0])
    where = ax.get_xaxis_transform()
    ax.plot(outliers, np.full(len(outliers), 0.06), "v", color=COLOURS[1], transform=where)
    ax.locator_params(axis="x", nbins=5)
    whole_ticks(ax.yaxis)
    return ax
