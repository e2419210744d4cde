"""-div(a grad u) = f on a uniform mesh, for many samples at once.

With a and f constant in each cell, multilinear finite elements under the trapezoid rule make the
mesh a network: each edge has a conductance, and each node a load. Inside this module the samples
run along the last axis, and the axis with the most cells comes first, which narrows the band.

The solvers hold the outermost nodes fixed. So a side with a given flux gets one more layer of
cells, which conduct nothing but what the flux lets out.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core import Floats, SamplerError
from mimc_spde.box import Cells, Mesh
from mimc_spde.grids import neighbour_sums

if TYPE_CHECKING:
    from mimc_spde.elliptic.multigrid_kernel import Grids

TOLERANCE = 1e-11
MOST_STEPS = 1000
WIDEST_BAND = 24
"""Elimination takes a time per node that goes as the band squared. Here multigrid catches up."""

_MOST_CACHED_CELLS = 2**15


class Leak(NamedTuple):
    """An outward flux of constant + slope * u. Both have a value for each cell along the side."""

    constant: Floats
    slope: Floats

    def at_nodes(self, axis: int, mesh: Mesh) -> tuple[Floats, Floats]:
        """The share of each node of a side across `axis`, over the volume of a cell."""
        others = [other for other in range(len(mesh.cells)) if other != axis]
        constant, slope = (to_nodes(each, others) / mesh.widths[axis] for each in self)
        return constant, slope


def to_nodes(values: Floats, axes: Sequence[int]) -> Floats:
    """From `values[sample, *cell]`: each cell gives half to either end, along each of `axes`."""
    pads = [(1, 1) if axis - 1 in axes else (0, 0) for axis in range(values.ndim)]
    return neighbour_sums(np.pad(values, pads), [axis + 1 for axis in axes]) / 2.0 ** len(axes)


def solve(
    mesh: Mesh,
    coefficient: Floats,
    source: Floats,
    boundary: Floats,
    leaks: Mapping[int, Leak] = {},
) -> Floats:
    """The solution at all nodes, of shape (samples, *nodes).

    `coefficient` has the shape (samples, *cells), and `source` broadcasts to it. `boundary`
    broadcasts to the solution, and is read on the boundary only. All three have every axis.
    `leaks` has the sides, by their numbers, where the flux is given instead.
    """
    if not leaks:
        return _solve_enclosed(mesh, coefficient, source, boundary, {})
    axes = range(len(mesh.cells))
    pads = [(0, 0), *((int(2 * axis in leaks), int(2 * axis + 1 in leaks)) for axis in axes)]
    cells = padded_cells(mesh.cells, leaks)
    wider = Mesh(tuple((0, n * h) for n, h in zip(cells, mesh.widths, strict=True)), cells)
    nodes = (len(coefficient), *(n + 1 for n in mesh.cells))
    at_nodes = {}
    for side, leak in leaks.items():
        along = [(0, 0) if at == side // 2 + 1 else each for at, each in enumerate(pads)]
        at_nodes[side] = Leak(*(np.pad(each, along) for each in leak.at_nodes(side // 2, mesh)))
    source, boundary = np.broadcast_to(source, coefficient.shape), np.broadcast_to(boundary, nodes)
    padded = (np.pad(each, pads) for each in (coefficient, source, boundary))
    u = _solve_enclosed(wider, next(padded), next(padded), next(padded), at_nodes)
    return u[*(slice(low, low + n) for (low, _), n in zip(pads, nodes, strict=True))]


def padded_cells(cells: Cells, open_sides: Collection[int]) -> Cells:
    return tuple(n + sum(side // 2 == axis for side in open_sides) for axis, n in enumerate(cells))


def _solve_enclosed(
    mesh: Mesh, coefficient: Floats, source: Floats, boundary: Floats, leaks: Mapping[int, Leak]
) -> Floats:
    order = sorted(range(len(mesh.cells)), key=lambda axis: -mesh.cells[axis])
    mesh = Mesh(tuple(mesh.box[axis] for axis in order), tuple(mesh.cells[axis] for axis in order))
    moved = [*(axis + 1 for axis in order), 0]
    conductance = _conductances(np.ascontiguousarray(coefficient.transpose(moved)), mesh)
    interior = (slice(1, -1),) * len(order)
    u = np.zeros(conductance.shape[1:])
    varying = [axis for axis, n in enumerate(source.transpose(moved).shape[:-1]) if n > 1]
    u[interior] = neighbour_sums(source.transpose(moved), varying) / 2 ** len(varying)
    for side, leak in leaks.items():
        axis, (edge, node) = order.index(side // 2), (-2, -2) if side % 2 else (0, 1)
        constant, slope = (np.moveaxis(each.transpose(moved), axis, 0)[0] for each in leak)
        np.moveaxis(conductance[axis], axis, 0)[edge][interior[1:]] = slope[interior[1:]]
        np.moveaxis(u, axis, 0)[node][interior[1:]] -= constant[interior[1:]]
    if not boundary.any():
        _solve_network(mesh, conductance, u)
        return u.transpose(np.argsort(moved))
    whole = np.broadcast_to(boundary.transpose(moved), u.shape).copy()
    for axis, edges in enumerate(conductance):
        loads, joins, values = (np.moveaxis(each, axis, 0) for each in (u, edges, whole))
        loads[1][interior[1:]] += (joins[0] * values[0])[interior[1:]]
        loads[-2][interior[1:]] += (joins[-2] * values[-1])[interior[1:]]
    _solve_network(mesh, conductance, u)
    whole[interior] = u[interior]
    return whole.transpose(np.argsort(moved))


def band(cells: Cells) -> int:
    """How far apart neighbouring unknowns are, with the longest axis outermost."""
    return math.prod(n - 1 for n in sorted(cells)[:-1])


def work(cells: Cells) -> float:
    """The time of a solve with its formulas, in units of that for one cell of a small mesh."""
    width = band(cells)
    return math.prod(cells) * (1 + width**2 / 100 if width <= WIDEST_BAND else 8.0)


def _conductances(coefficient: Floats, mesh: Mesh) -> Floats:
    """Entry [axis, *node] is for the edge from that node up the axis; 0 within the boundary."""
    axes = range(len(mesh.cells))
    conductance = np.zeros((len(axes), *(n + 1 for n in mesh.cells), coefficient.shape[-1]))
    for axis, width in enumerate(mesh.widths):
        others = [other for other in axes if other != axis]
        edges = conductance[axis][tuple(slice(int(other != axis), -1) for other in axes)]
        np.multiply(neighbour_sums(coefficient, others), 0.5 ** len(others) / width**2, out=edges)
    return conductance


def _solve_network(mesh: Mesh, conductance: Floats, u: Floats) -> None:
    """Replace the loads in `u` by the solution that is zero on the boundary."""
    u = u.reshape(-1, u.shape[-1])
    conductance = conductance.reshape(-1, *u.shape)
    if (width := band(mesh.cells)) <= WIDEST_BAND:
        from mimc_spde.elliptic.elimination_kernel import eliminate

        inside = _interior(mesh.cells)
        unknown = np.where(inside, inside.cumsum() - 1, -1)
        eliminate(conductance, _strides(mesh.cells), unknown, width, u)
        return
    from mimc_spde.elliptic.multigrid_kernel import conjugate_gradients

    grids = (_cached_grids if math.prod(mesh.cells) <= _MOST_CACHED_CELLS else _grids)(mesh)
    if (failed := conjugate_gradients(conductance, grids, TOLERANCE, MOST_STEPS, u)) >= 0:
        edges = conductance[0, conductance[0, :, failed] > 0, failed]
        raise SamplerError(
            f"conjugate gradients did not converge within {MOST_STEPS} steps, where the "
            f"coefficient varies by a factor of about {edges.max() / edges.min():.0e}. "
            "Lower its contrast, or bound it with min and max"
        )


def _strides(cells: Cells) -> NDArray[np.int64]:
    return np.array([math.prod(n + 1 for n in cells[axis + 1 :]) for axis in range(len(cells))])


def _interior(cells: Cells) -> NDArray[np.bool_]:
    inside = np.zeros([n + 1 for n in cells], dtype=bool)
    inside[(slice(1, -1),) * len(cells)] = True
    return inside.ravel()


def _grids(mesh: Mesh) -> "Grids":
    """Halve the axis with the shortest cells, again and again, until one unknown is left."""
    from mimc_spde.elliptic.multigrid_kernel import Grids

    cells, widths = mesh.cells, list(mesh.widths)
    shapes, halved = [cells], [0]
    starts = [0, math.prod(n + 1 for n in cells)]
    parents = [np.arange(starts[1])]
    while axes := [axis for axis, n in enumerate(cells) if n > 2]:
        axis = min(axes, key=widths.__getitem__)
        widths[axis] *= 2
        kept = np.append(np.arange(0, cells[axis], 2), cells[axis])
        numbers = np.arange(starts[-2], starts[-1]).reshape([n + 1 for n in cells])
        parents.append(numbers.take(kept, axis).ravel())
        starts.append(starts[-1] + len(parents[-1]))
        cells = (*cells[:axis], len(kept) - 1, *cells[axis + 1 :])
        shapes.append(cells)
        halved.append(axis)
    strides = np.zeros((len(shapes), 3), dtype=np.int64)
    strides[:, : len(cells)] = [_strides(shape) for shape in shapes]
    interior = np.concatenate([_interior(shape) for shape in shapes])
    return Grids(np.array(starts), strides, np.array(halved), np.concatenate(parents), interior)


_cached_grids = lru_cache(maxsize=64)(_grids)
