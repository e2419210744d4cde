"""Derivatives as finite volumes: a formula in the unknowns becomes one in their cells' values.

The derivative in a cell is the difference of the values on its two faces, so it conserves whatever
is under it. On an inner face, a value is the mean of two cells and a derivative their difference.
On a side of the domain, both follow from the boundary condition.

Nonlinear transport is averaged so that u u_x and d_dx(u^2) keep the integral of u^2, as they do in
the equation. Otherwise it blows up on a mesh that is too coarse for its fronts.
"""

from collections.abc import Mapping, Sequence

import attrs

from mimc_kit.formulas import derivatives
from mimc_kit.formulas.algebra import is_affine, minus, over, plus, slope, times
from mimc_kit.formulas.tree import Call, Node, folded, names_in, parts, substituted
from mimc_spde.parabolic.equation import Equation
from mimc_spde.parabolic.operations import divergence, mixed, with_next


@attrs.frozen(eq=False)
class Stencils:
    equation: Equation
    widths: Sequence[float]
    values: Mapping[str, Node]
    """Those of each unknown in the cells."""
    diffusions: Mapping[str, Node]
    data: Mapping[tuple[str, int], Node]
    """What is given for each unknown on each side."""

    def in_cells(self, node: Node) -> Node:
        if not isinstance(node, Call):
            return self.values.get(node, node) if isinstance(node, str) else node
        if node.name == "*" and sorted(map(derivatives.order, node.arguments)) == [0, 1]:
            speed, gradient = sorted(node.arguments, key=derivatives.order)
            return times(self._smoothed(gradient).in_cells(speed), self.in_cells(gradient))
        if (axis := derivatives.axis_of(node)) is None:
            return folded(Call(node.name, tuple(map(self.in_cells, node.arguments))))
        (inside,) = node.arguments
        faces = self._on_faces(inside, axis)
        if not (derivatives.order(inside) or is_affine(inside, self.values)):  # Simpson's rule
            faces = mixed(2 / 3, faces, 1.0, with_next(self.in_cells(inside), axis, 1 / 6, 1 / 6))
        walls = [self.on_side(inside, side) for side in self._sides(axis)]
        return divergence(faces, axis, self.widths[axis], *walls)

    def _smoothed(self, gradient: Node) -> "Stencils":
        """An unknown that `gradient` differentiates is the mean of three cells along that axis."""
        values = dict(self.values)
        for inside, axes in map(derivatives.peeled, parts(gradient)):
            if axes and isinstance(inside, str) and inside in values:
                curvature = self.in_cells(
                    derivatives.as_calls(derivatives.joined(inside, 2 * axes))
                )
                values[inside] = mixed(
                    self.widths[axes[0]] ** 2 / 3, curvature, 1.0, self.values[inside]
                )
        return attrs.evolve(self, values=values)

    def diffusion(self, name: str) -> Node:
        """div(a grad u)."""
        total = []
        for axis, width in enumerate(self.widths):
            flow = times(self.diffusions[name], derivatives.along(axis, name))
            walls = [times(-_outward(side), self.flux(name, side)) for side in self._sides(axis)]
            total.append(divergence(self._on_faces(flow, axis), axis, width, *walls))
        return plus(*total)

    def flux(self, name: str, side: int) -> Node:
        """-a du/dn, which means something in the cells along that side."""
        if self.equation[name].sides[side].kind == "flux":
            return substituted(self.data[name, side], {name: self.on_side(name, side)})
        flow = times(self.diffusions[name], derivatives.along(side // 2, name))
        return times(-_outward(side), self.on_side(flow, side))

    def on_side(self, node: Node, side: int) -> Node:
        axis, half = side // 2, self.widths[side // 2] / 2
        if isinstance(node, str) and node in self.values:
            given, inside = self.data[node, side], self.values[node]
            if self.equation[node].sides[side].kind == "value":
                return given
            if given == 0.0:
                return inside
            # u on the side is u in the cell less resistance * flux, and the flux is linear in it.
            resistance = over(half, self._diffusion_near(node))
            lowered = minus(inside, times(resistance, substituted(given, {node: 0.0})))
            return over(lowered, plus(1.0, times(resistance, slope(given, node))))
        if node == self.equation.axis_names[axis]:
            return self.equation.box[axis][side % 2]
        if not isinstance(node, Call):
            return node
        if (along := derivatives.axis_of(node)) is None:
            return folded(
                Call(node.name, tuple(self.on_side(each, side) for each in node.arguments))
            )
        (inside,) = node.arguments
        if along != axis:
            is_flat = self.on_side(inside, side) == self.in_cells(inside)
            return self.in_cells(node) if is_flat else self._along_side(inside, along, side)
        if derivatives.peeled(node)[1].count(axis) % 2 == 0:
            # A fourth order needs a second condition: u_nn = 0 beside a value, else u_nnn = 0.
            names = sorted(names_in(inside) & self.values.keys())
            is_hinged = names and self.equation[names[0]].sides[side].kind == "value"
            return 0.0 if is_hinged else self.in_cells(node)
        rise = minus(self.on_side(inside, side), self.in_cells(inside))
        return times(_outward(side) / half, rise)

    def _along_side(self, node: Node, axis: int, side: int) -> Node:
        """The derivative along `axis` of the values on a side."""
        values = self.on_side(node, side)
        if isinstance(values, float):
            return 0.0
        walls = [  # by the change that `node` has from the cell to that wall
            plus(values, minus(self.on_side(node, each), self.in_cells(node)))
            for each in self._sides(axis)
        ]
        return divergence(with_next(values, axis, 0.5, 0.5), axis, self.widths[axis], *walls)

    def _diffusion_near(self, name: str) -> Node:
        """In the cells. Derivatives in it are taken as if nothing flowed through the sides."""
        closed = {
            (other, side): 0.0 if self.equation[other].sides[side].kind == "flux" else given
            for (other, side), given in self.data.items()
        }
        return attrs.evolve(self, data=closed).in_cells(self.diffusions[name])

    def _on_faces(self, node: Node, axis: int) -> Node:
        """On the face after each cell."""
        width = self.widths[axis]
        if node == self.equation.axis_names[axis]:
            return plus(node, width / 2)
        if isinstance(node, float) or node in (
            "t",
            *self.equation.axis_names,
            *self.equation.inputs.names,
        ):
            return node
        if not isinstance(node, Call) or derivatives.axis_of(node) not in (None, axis):
            return with_next(self.in_cells(node), axis, 0.5, 0.5)
        if derivatives.axis_of(node) == axis:
            return with_next(self.in_cells(node.arguments[0]), axis, -1 / width, 1 / width)
        return Call(node.name, tuple(self._on_faces(each, axis) for each in node.arguments))

    def _sides(self, axis: int) -> tuple[int, ...]:
        is_periodic = self.equation.unknowns[0].bases[axis] == "periodic"
        return () if is_periodic else (2 * axis, 2 * axis + 1)


def _outward(side: int) -> float:
    return 1.0 if side % 2 else -1.0
