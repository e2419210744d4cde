"""The answer itself: curves with their error bands, and maps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mimc_core.display.selection import Axis, axes_of
from mimc_core.display.settings import (
    differentiated,
    is_rms,
    statistic_name,
    statistic_text,
    swept,
    tolerance_text,
    tolerances,
)
from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.outputs import Part, flat
from mimc_core.plots.style import (
    COLOURS,
    empty,
    legend,
    legend_entry,
    literal,
    titled_axes,
    whole_ticks,
)
from mimc_core.result import Result, form_of

_ERRORS = {"rmse": "RMSE", "bias": "bias", "std_error": "standard error"}
_QUANTITIES = ("estimate", *_ERRORS)
_BAND_RMSES = 2
_MOST_CURVES = 6
_MOST_MARKERS = 30
_MOST_POINTS = 1000


class _Section(NamedTuple):
    """One or two axes of an array, with the others held fixed."""

    part: Part
    place: tuple[int | slice, ...]
    axes: list[Axis]
    held: list[str]
    transposed: bool = False
    """Whether `axes` are in the reverse of the array's order."""
    columns: Sequence[str] = ()
    """The names of the array's columns, if each is a curve."""

    def of(self, values: Any) -> Floats:
        """Its share of all the outputs' `values`, in the order of rising coordinates."""
        array = flat(values)[self.part.start : self.part.stop].reshape(self.part.shape)[self.place]
        array = array.T if self.transposed else array
        return array[np.ix_(*(np.argsort(axis.points, kind="stable") for axis in self.axes))]


def estimate(
    result: Result, quantity: str = "estimate", *, name: str | None = None, ax: Axes | None = None
) -> Axes:
    """An array of outputs against its coordinates: its "estimate", "rmse", "bias" or "std_error".

    One axis gives a curve, with a band of two rmse about the estimate, and two give a map. Further
    axes are held at the output that set the cost. `name` picks an array from a dict of outputs.
    """
    if quantity not in _QUANTITIES:
        raise ConfigError.unknown("quantity", quantity, _QUANTITIES)
    section = _section(result, _array(result, name))
    what = _ERRORS.get(quantity) or statistic_text(result.config)
    title = f"{what} of {section.part.name}" if section.part.name else what
    title = ", ".join([title[0].upper() + title[1:], *section.held])
    lengths = [len(axis.points) for axis in section.axes]
    is_map = len(lengths) == 2 and not _is_cdf(result) and not _are_curves(*lengths)
    is_map = is_map and not section.columns and not _follows_sweep(result, section.axes)
    across, up = (section.axes[0], section.axes[1].name) if is_map else (section.axes[-1], what)
    ax = titled_axes(ax, literal(title), literal(across.name), literal(up), grid=not is_map)
    values = section.of(getattr(result, quantity))
    if not np.isfinite(values).any():
        return empty(ax, "no estimate yet" if quantity == "estimate" else "no bound on the error")
    if not across.given:
        whole_ticks(ax.xaxis)
    if is_map:
        _map(ax, section, values, result, quantity)
    else:
        _curves(ax, section, values, result, quantity)
    return ax


def _is_cdf(result: Result) -> bool:
    return statistic_name(result.config) == "cdf"


def _are_curves(rows: int, columns: int) -> bool:
    return rows <= _MOST_CURVES and columns >= 4 * rows


def _follows_sweep(result: Result, axes: list[Axis]) -> bool:
    """Whether these two axes give a few curves over a swept option."""
    return axes[1].name in swept(result.config) and len(axes[0].points) <= _MOST_CURVES


def _array(result: Result, name: str | None) -> Part:
    arrays = {part.name: part for part in form_of(result).parts() if part.shape}
    if not arrays:
        raise ConfigError("there is no array of outputs to draw; print the result", "result")
    if name is None:
        costliest = form_of(result).part_at(result.costliest)
        return costliest if costliest.shape else next(iter(arrays.values()))
    if "" in arrays:
        raise ConfigError("the outputs are one array, not a dict; leave it out", "name")
    if name not in arrays:
        raise ConfigError.unknown("name", name, arrays)
    return arrays[name]


def _section(result: Result, part: Part) -> _Section:
    axes, last = axes_of(result, part), len(part.shape) - 1
    if columns := _columns(result, part, axes):
        return _Section(part, (slice(None),) * 2, axes[::-1], [], True, columns)
    free = [n for n, length in enumerate(part.shape) if length > 1][-2:] or [last]
    if _is_cdf(result):
        short = [n for n in free if n < last and part.shape[n] <= _MOST_CURVES]
        free = [*short[-1:], last]
    elif swept(result.config) and len(axes[0].points) > 1:
        free = [0, *(n for n in free[-1:] if n)]
    inside = part.start <= result.costliest < part.stop
    pivot = part.place(result.costliest) if inside else [length // 2 for length in part.shape]
    place = tuple(slice(None) if n in free else at for n, at in enumerate(pivot))
    held = [_at(result, axes[n], axes[n].points[at]) for n, at in enumerate(pivot) if n not in free]
    shown = [axes[n] for n in free]
    if len(shown) == 2 and not _is_cdf(result) and _follows_sweep(result, shown[::-1]):
        return _Section(part, place, shown[::-1], held, transposed=True)
    return _Section(part, place, shown, held)


def _columns(result: Result, part: Part, axes: list[Axis]) -> list[str]:
    """Outputs that are named like "mass at t = 1" lie on a curve for each such word."""
    words = [name.rpartition(" at ")[0] for name in result.outputs or ()]
    if len(axes) != 2 or len(words) != math.prod(part.shape) or part.shape[1] > _MOST_CURVES:
        return []
    first = words[: part.shape[1]]
    return first if all(first) and words == first * part.shape[0] else []


def _at(result: Result, axis: Axis, point: float) -> str:
    """A point on an axis. Under a sweep, options and outputs are counted but may have names."""
    sweeps, listed = len(swept(result.config)), isinstance(result.config.get("derivative"), list)
    if listed and axis.name == f"axis {sweeps}":
        return f"d/d {differentiated(result.config)[int(point)]}"
    form, added = form_of(result), sweeps + listed
    is_last = axis.name == f"axis {added}" and [len(each) for each in form.shapes] == [added + 1]
    if added and is_last and result.outputs:
        return result.outputs[int(point)].rsplit(" (", added)[0]
    return f"{axis.name} = {point:.6g}"


def _map(ax: Axes, section: _Section, values: Floats, result: Result, quantity: str) -> None:
    colours = "viridis" if quantity == "estimate" else "magma"
    x, y = (np.sort(axis.points) for axis in section.axes)
    # As vectors, the cells of a large map would make a page of many megabytes.
    cells = ax.pcolormesh(x, y, values.T, shading="nearest", cmap=colours, rasterized=True)
    bar = ax.figure.colorbar(cells, ax=ax)
    if quantity != "estimate" and (goal := tolerance_text(result.config)):
        bar.set_label(f"{goal}, for the rms of all outputs" if is_rms(result.config) else goal)
    if not section.axes[1].given:
        whole_ticks(ax.yaxis)


def _curves(ax: Axes, section: _Section, values: Floats, result: Result, quantity: str) -> None:
    x, rows = np.sort(section.axes[-1].points), section.axes[0]
    errors = np.atleast_2d(_BAND_RMSES * section.of(result.rmse))
    bounds = (0, 1) if _is_cdf(result) else (-np.inf, np.inf)
    handles: list[object] = []
    for row, y in enumerate(np.atleast_2d(values)):
        colour, marker = COLOURS[row], "." if len(x) <= _MOST_MARKERS else ""
        (line,) = ax.plot(*_trace(x, y), color=colour, marker=marker, linewidth=1.4)
        if values.ndim == 2:
            label = (
                section.columns[row]
                if section.columns
                else _at(result, rows, np.sort(rows.points)[row])
            )
            line.set_label(literal(label))
            handles.append(line)
        if quantity == "estimate":
            centres, low, _ = _extremes(x, np.clip(y - errors[row], *bounds))
            _, _, high = _extremes(x, np.clip(y + errors[row], *bounds))
            ax.fill_between(centres, low, high, color=colour, alpha=0.25, linewidth=0)
    if quantity == "estimate":
        band = {} if values.ndim == 2 else {"color": COLOURS[0]}
        label = f"\N{PLUS-MINUS SIGN} {_BAND_RMSES} rmse"
        handles.append(legend_entry(label, linewidth=8, alpha=0.25, **band))
        if _is_cdf(result):
            ax.set_ylim(-0.02, 1.02)
    else:
        if (allowed := tolerances(result)) is not None:
            label = "tolerance of the rms" if is_rms(result.config) else "tolerance"
            limits = np.atleast_2d(section.of(allowed))
            drawn = [ax.plot(*_trace(x, row), "k--", linewidth=1, label=label) for row in limits]
            handles += drawn[0]
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if handles:
        legend(ax, handles)


def _extremes(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and greatest `y` in each run of points too close together to tell apart."""
    starts = np.arange(0, len(x), math.ceil(len(x) / _MOST_POINTS))
    return x[starts], np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)


def _trace(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if len(x) <= _MOST_POINTS:
        return x, y
    starts, least, greatest = _extremes(x, y)
    return starts.repeat(2), np.column_stack([least, greatest]).ravel()
