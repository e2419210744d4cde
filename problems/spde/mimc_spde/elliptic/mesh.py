"""A uniform mesh of a box, and a solution at its nodes."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Formula, Term
from mimc_kit.formulas.jumps import with_jumps_averaged
from mimc_spde.box import Box

AXES = ("x1", "x2", "x3")

Cells = tuple[int, ...]
"""The number of cells along each axis."""


@attrs.frozen
class Mesh:
    box: Box
    cells: Cells

    @property
    def widths(self) -> tuple[float, ...]:
        return tuple((high - low) / n for (low, high), n in zip(self.box, self.cells, strict=True))

    @property
    def nodes(self) -> list[Floats]:
        return [np.linspace(*ends, n + 1) for ends, n in zip(self.box, self.cells, strict=True)]

    @property
    def centres(self) -> list[Floats]:
        return [(x[:-1] + x[1:]) / 2 for x in self.nodes]


@attrs.frozen(eq=False)
class NodalSolution:
    """The values `u[sample, *node]`, in the form that `Quantities` reads."""

    mesh: Mesh
    u: Floats

    @property
    def nodes(self) -> list[Floats]:
        return self.mesh.nodes

    @property
    def weights(self) -> list[Floats]:
        """Those of the trapezoid rule."""
        pairs = zip(self.mesh.cells, self.mesh.widths, strict=True)
        return [np.convolve(np.full(n, width), [0.5, 0.5]) for n, width in pairs]

    def at_nodes(self, name: str) -> Floats:
        return self.u

    def on_grid(self, name: str, axes: Sequence[Floats]) -> Floats:
        values = self.u
        for axis, (x, (low, high)) in enumerate(zip(axes, self.mesh.box, strict=True)):
            values = cubic(values, axis + 1, (x - low) / (high - low) * self.mesh.cells[axis])
        return values


def cubic(values: Floats, axis: int, positions: Floats) -> Floats:
    """`values` at fractional `positions` along `axis`, from the four nearest entries.

    A straight line would err by as much as the scheme, and by an amount that jumps from level to
    level with the point's place in its cell.
    """
    if np.array_equal(positions, whole := positions.astype(int)):
        return values.take(whole, axis)
    count = min(4, values.shape[axis])
    first = np.clip(whole - 1, 0, values.shape[axis] - count)
    offset = (positions - first).reshape(-1, *(1,) * (values.ndim - axis - 1))
    total = np.zeros(())
    for k in range(count):
        weight = np.prod([(offset - j) / (k - j) for j in range(count) if j != k], axis=0)
        total = total + weight * values.take(first + k, axis)
    return total


def with_cell_averages(term: Term, edges: Mapping[str, Floats]) -> tuple[Term, dict[str, Floats]]:
    """`term` with a variable for each fixed jump, and that jump's averages over the cells."""
    if not isinstance(term, Formula):
        return term, {}
    tree, averages = with_jumps_averaged(term.tree, edges)
    return Formula(tree), {name: each[np.newaxis] for name, each in averages.items()}


def neighbour_sums(values: Floats, axes: Sequence[int]) -> Floats:
    """Each entry plus the next one, along each of `axes` in turn."""
    for axis in axes:
        before = (slice(None),) * axis
        values = values[*before, :-1] + values[*before, 1:]
    return values
