"""The look of the plots, set on each axes and never in matplotlib's global settings."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from mimc_core.display.wording import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
GREY = "#66717e"
_MARKERS = "osD^vP"
_LONGEST_NAME = 200


def literal(name: str, width: int = 40) -> str:
    """A user's name, in lines of `width` characters, and not taken for mathtext."""
    text, half = printable(name), _LONGEST_NAME // 2
    if len(text) > _LONGEST_NAME:
        text = f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[1 - half :]}"
    return textwrap.fill(text, width).replace("$", r"\$")


def series_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def titled_axes(ax: Axes | None, title: str, x: str, y: str, grid: bool = True) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        ax.grid(color="#e6eaef")
    return ax


def whole_ticks(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend_entry(label: str, **style: Any) -> Line2D:
    style.setdefault("color", GREY)
    return Line2D([], [], label=label, **style)


def legend(ax: Axes, handles: Sequence[Any]) -> None:
    """Below the axes, where it can hide nothing."""
    labels = [handle.get_label() for handle in handles]
    below, lines = ax.figure.dpi_scale_trans, ax.get_xlabel().count("\n")

    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -0.5 - 0.17 * lines, below),
        ncols=2 if max(map(len, labels)) <= 22 else 1,
        frameon=False,
        fontsize=9,
    )


def empty(ax: Axes, reason: str) -> Axes:
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", color=GREY)
    ax.set(xticks=[], yticks=[])
    return ax
