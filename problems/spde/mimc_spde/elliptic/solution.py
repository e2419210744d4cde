"""A solution at the nodes, in the form that `Quantities` reads."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import derivatives
from mimc_spde.box import Mesh
from mimc_spde.elliptic.solver import Leak, to_nodes
from mimc_spde.grids import cubic, derivative, neighbour_sums
from mimc_spde.sides import SIDES


@attrs.frozen(eq=False)
class NodalSolution:
    """The values `u[sample, *node]`, with what was given in the cells and on the sides."""

    mesh: Mesh
    u: Floats
    in_cells: Mapping[str, Floats] = attrs.field(factory=dict)
    """The `coefficient`, the `source` and `z`."""
    leaks: Mapping[int, Leak] = attrs.field(factory=dict)

    @property
    def nodes(self) -> list[Floats]:
        return self.mesh.nodes

    @property
    def weights(self) -> list[Floats]:
        """Those of the trapezoid rule."""
        pairs = zip(self.mesh.cells, self.mesh.widths, strict=True)
        return [np.convolve(np.full(n, width), [0.5, 0.5]) for n, width in pairs]

    def at_nodes(self, name: str) -> Floats:
        if name == "z":
            axes = range(1, self.u.ndim)
            padded = np.pad(self.in_cells["z"], [(0, 0), *[(1, 1)] * len(axes)], "edge")
            return neighbour_sums(padded, axes) / 2.0 ** len(axes)
        values, (_, taken) = self.u, derivatives.split(name)
        for axis, width in enumerate(self.mesh.widths):
            values = derivative(values, axis + 1, taken.count(axis), width)
        return values

    def on_grid(self, name: str, axes: Sequence[Floats]) -> Floats:
        values = self.at_nodes(name)
        for axis, (x, (low, high)) in enumerate(zip(axes, self.mesh.box, strict=True)):
            values = cubic(values, axis + 1, (x - low) / (high - low) * self.mesh.cells[axis])
        return values

    def flux(self, name: str) -> Floats:
        """From the scheme's balance at the side's nodes, so the fluxes add up to the source."""
        side = SIDES.index(name.removeprefix("flux(").removesuffix(")"))
        flows = self._leaked(side) if side in self.leaks else self._unbalanced(side)
        return flows.reshape(len(flows), -1).sum(axis=1) * math.prod(self.mesh.widths)  # type: ignore[no-any-return]

    def _leaked(self, side: int) -> Floats:
        constant, slope = self.leaks[side].at_nodes(side // 2, self.mesh)
        return constant + slope * layer(self.u, side)

    def _unbalanced(self, side: int) -> Floats:
        """What flows into each node of a side where u is given, and nowhere else out of it."""
        widths, shape = self.mesh.widths, (len(self.u), *self.mesh.cells)
        others = [axis for axis in range(len(widths)) if axis != side // 2]
        u = layer(self.u, side)
        a, f = (
            layer(np.broadcast_to(self.in_cells[key], shape), side)
            for key in ("coefficient", "source")
        )
        across = to_nodes(a, others) * (layer(self.u, side, 1) - u) / widths[side // 2] ** 2
        rest, sharers = to_nodes(f, others) / 2, np.ones(u.shape)
        for axis in others:
            edges = to_nodes(a, [each for each in others if each != axis]) / 2
            flows = edges * np.diff(u, axis=axis + 1) / widths[axis] ** 2
            along = np.diff(flows, axis=axis + 1, prepend=0, append=0)
            for neighbour in (2 * axis, 2 * axis + 1):
                rim = layer(along, neighbour)
                if neighbour in self.leaks:
                    rim -= layer(self._leaked(neighbour), side)
                else:  # that flow leaves by the other side, which also shares the rest
                    rim[:] = 0
                    layer(sharers, neighbour)[:] += 1
            rest = rest + along
        unbalanced: Floats = across + rest / sharers
        return unbalanced


def layer(values: Floats, side: int, depth: int = 0) -> Floats:
    """A view of the entries at a side, or `depth` further in."""
    at = values.shape[side // 2 + 1] - 1 - depth if side % 2 else depth
    return values[*(slice(None),) * (side // 2 + 1), at : at + 1]
