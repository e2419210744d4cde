"""The figures that have levels on their axes."""

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .least_work import profit
from .measure import INDEX_SET_TOL, as_array

_NAMES = {"mean": r"$\log_2 |$mean$|$", "variance": r"$\log_2$ variance"}


def _label_levels(ax, title):
    ax.set(xlabel="$l_1$ (space)", ylabel="$l_2$ (time)", title=title)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))


def _contour(ax, values, levels, **style):
    """Contours over the mixed indices: those on the axes have constants of their own."""
    logs = np.log2(np.abs(values[1:, 1:]))
    l1, l2 = (np.arange(1, size + 1) for size in logs.shape)
    return ax.contour(l1, l2, logs.T, levels, **{"linestyles": "solid"} | style)


def _number(ax, lines, finest):
    """Label the contours, except where the frame would cut a label."""
    for text in ax.clabel(lines, fmt="%d", inline=False, zorder=5):
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
        text.set_visible(all(1.15 < level < finest - 0.15 for level in text.get_position()))


def _seen(sampled, moment):
    """Sampled moments, without the means that are within three standard errors of zero."""
    values = as_array(sampled, moment)
    if moment == "mean":
        values[np.abs(values) < 3 * as_array(sampled, "std_error")] = np.nan
    return values


def contours(figure, data, label):
    for ax, moment in zip(figure.subplots(1, 2), _NAMES, strict=True):
        levels = np.arange(-80, 0, 2 if moment == "mean" else 4)
        exact = as_array(data["exact"][label], moment)[:6, :6]
        _number(ax, _contour(ax, exact, levels, colors="C0"), len(exact) - 1)
        sampled = _seen(data["sampled"][label], moment)
        _contour(ax, sampled, levels, colors="C1", linestyles="dashed")
        _label_levels(ax, f"{label}: {_NAMES[moment]}")
    handles = [Line2D([], [], color="C0"), Line2D([], [], color="C1", linestyle="--")]
    names = ["exact", "sampled, where clear of the noise"]
    figure.legend(handles, names, loc="outside lower center", ncols=2)


def profits(figure, data):
    for ax, label in zip(figure.subplots(1, 2), ("MIMC, wide", "MIMC, coarse"), strict=True):
        values = profit(*(as_array(data["exact"][label], k) for k in ("mean", "variance", "cost")))
        _number(ax, _contour(ax, values, np.arange(-40, 0), colors="C0"), len(values) - 1)
        _label_levels(ax, rf"{label}: $\log_2$ profit, exact")


def boundary_levels(figure, data):
    lines = {
        "MIMC at $(l, 0)$": ("MIMC, wide", np.s_[:6, 0]),
        "MIMC at $(0, l)$": ("MIMC, wide", np.s_[0, :6]),
        "MLMC at $l$": ("MLMC, wide", np.s_[:6]),
    }
    for ax, moment in zip(figure.subplots(1, 2), _NAMES, strict=True):
        for number, (name, (label, line)) in enumerate(lines.items()):
            exact, sampled = (
                np.log2(np.abs(as_array(data[kind][label], moment)[line]))
                for kind in ("exact", "sampled")
            )
            ax.plot(exact, color=f"C{number}", label=name)
            ax.plot(sampled, "o", color=f"C{number}")
        ax.set(xlabel="$l$", ylabel=_NAMES[moment], title="wide: exact (lines), sampled (dots)")
        ax.legend()


def index_sets(figure, data):
    """The sets of two runs, each with the level set of profit that theory gives."""
    l1, l2 = np.meshgrid(*[np.linspace(-0.5, 16, 331)] * 2)
    # For each shape: -log2 of profit, and of the best profit at or above an index.
    ranks = {
        "total-degree": ("wide", l1 / 2 + l2, lambda i, j: i / 2 + j),
        "split-region": (
            "coarse",
            np.maximum(l1 / 2 + l2, 2 * l2 - l1 / 2),
            lambda i, j: np.maximum(i / 2 + j, 1.5 * j),
        ),
    }
    for ax, (shape, (name, rank, closed)) in zip(figure.subplots(1, 2), ranks.items(), strict=True):
        samples = as_array(data["index_sets"][shape], "samples")
        edge = closed(*np.nonzero(samples > 0)).max()
        image = ax.imshow(np.log10(samples.T), origin="lower", aspect="auto", cmap="Blues", vmin=0)
        ax.contour(l1, l2, rank, [edge], colors="C1")
        ax.set(xlim=(-0.5, 2 * edge + 1), ylim=(-0.5, samples.shape[1] + 0.5))
        _label_levels(ax, f"{name}: {shape}, tol {INDEX_SET_TOL:.0e}")
        figure.colorbar(image, ax=ax, label=r"$\log_{10}$ samples")
    handle = Line2D([], [], color="C1")
    figure.legend([handle], ["level set of profit, from the rates"], loc="outside lower center")
