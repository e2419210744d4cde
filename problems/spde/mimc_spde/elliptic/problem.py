"""The equation, as a sampler."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_kit.formulas import Expression, Formula, checked_parameters, term
from mimc_kit.formulas.algebra import slope
from mimc_kit.formulas.jumps import check_positions
from mimc_kit.formulas.mixing import check_samples_apart
from mimc_kit.formulas.tree import names_in, substituted
from mimc_kit.numbers import for_each_axis, whole
from mimc_spde.box import Box, Cells, Mesh, as_box
from mimc_spde.cell_fields import Embedded, Expanded, as_field, check_use, on_cells
from mimc_spde.elliptic import solver
from mimc_spde.elliptic.coarsest import Detail
from mimc_spde.elliptic.mesh import AXES, with_cell_averages
from mimc_spde.elliptic.solution import NodalSolution, layer
from mimc_spde.inputs import Inputs
from mimc_spde.quantities import REDUCTIONS, Quantities, stacked
from mimc_spde.sides import ZERO, Side, flux_names, read_sides

MOST_CELLS = 2**22

_BATCH_NUMBERS = 2**18


Given = float | str | Callable[..., Any]


@attrs.frozen(kw_only=True, eq=False)
class Elliptic(mimc.Sampler):
    """-div(coefficient grad u) = source on a box, with a value or a flux given on each side.

    Each axis is a direction, whose level l has `cells` 2^l cells. A smooth `field` adds one more,
    for the terms of its expansion.
    """

    uses_every_level = True

    domain: Any = ((0.0, 1.0), (0.0, 1.0))
    coefficient: Given = 1.0
    source: Given = 1.0
    boundary_value: Given = 0.0
    boundary: Any = "dirichlet"
    quantity: Any = "integral(u)"
    field: Any = None
    inputs: Any = attrs.field(factory=dict)
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    cells: int | Sequence[int] | None = None
    terms: int | str | None = None
    points: int | None = None

    _coarsest: Mesh = attrs.field(init=False, repr=False)
    _inputs: Inputs = attrs.field(init=False, repr=False)
    _formulas: dict[str, Expression] = attrs.field(init=False, repr=False)
    _sides: tuple[Side, ...] = attrs.field(init=False, repr=False)
    _detail: Detail = attrs.field(init=False, repr=False)
    _quantities: Quantities = attrs.field(init=False, repr=False)
    _z: Expanded | Embedded | None = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        box = as_box(self.domain, most_axes=len(AXES))
        axes, taken = AXES[: len(box)], [*AXES, "z", "u", "weights", *REDUCTIONS]
        inputs = Inputs(self.inputs, taken)
        parameters = checked_parameters(self.parameters, [*taken, *inputs.names])
        known = [*axes, *inputs.names]
        formulas = {
            "coefficient": term(self.coefficient, "coefficient", ["z", *known], parameters),
            "source": term(self.source, "source", ["z", *known], parameters, has_point_masses=True),
            "boundary_value": term(self.boundary_value, "boundary_value", known, parameters),
        }
        check_positions(formulas["source"].tree, dict(zip(axes, box, strict=True)), "source")
        sides = self._read_sides(len(box), formulas["boundary_value"], known, parameters)
        quantities = Quantities(
            self.quantity,
            box,
            axes,
            parameters,
            fields=["z"] * (self.field is not None),
            scalars=inputs.names,
            fluxes=flux_names(sides),
            points=self.points,
        )
        users = [key for key in formulas if "z" in names_in(formulas[key].tree)]
        check_use(
            self.field,
            self.terms,
            users + ["quantity"] * ("z" in quantities.variables),
            "coefficient",
        )
        field = None if self.field is None else as_field(self.field, box)
        detail = Detail.of(box, formulas, sides, quantities.integrands(), inputs, field)
        object.__setattr__(self, "_inputs", inputs)
        object.__setattr__(self, "_formulas", formulas)
        object.__setattr__(self, "_sides", sides)
        object.__setattr__(self, "_detail", detail)
        object.__setattr__(self, "_quantities", quantities)
        cells = detail.cells() if self.cells is None else _as_cells(self.cells, box)
        if math.prod(cells) > MOST_CELLS:
            cause = "field.length" if self.cells is None else "cells"
            raise ConfigError(f"asks for {cells} cells, and the most is {MOST_CELLS:,}", cause)
        for each in (*formulas.values(), *(side.given for side in sides)):
            if not isinstance(each, Formula):
                check_samples_apart(each, cells, True, inputs.names)
        quantities.check_functions([n + 1 for n in cells])
        object.__setattr__(self, "_coarsest", Mesh(box, cells))
        object.__setattr__(self, "_z", field and on_cells(field, self.terms, cells))

    def _read_sides(
        self, axes: int, value: Expression, known: list[str], parameters: Mapping[str, float]
    ) -> tuple[Side, ...]:
        def read(given: Any, key: str, unknowns: list[str]) -> Expression:
            return term(given, key, [*known, *unknowns], parameters)

        words = {"dirichlet": Side("value", value, "boundary_value"), "neumann": Side("flux")}
        sides = read_sides(self.boundary, "boundary", axes, words, "u", read)
        if not any(side.kind == "value" or "u" in side.given.variables for side in sides):
            raise ConfigError(
                "with a flux on every side, u is known only up to a constant. Give a value on one "
                "side, or a flux that depends on u",
                "boundary",
            )
        if value != ZERO and words["dirichlet"] not in sides:
            advice = "It is the value on the sides that `boundary` leaves out or calls dirichlet"
            raise ConfigError(f"no side takes it. {advice}", "boundary_value")
        return sides

    def chosen_options(self) -> dict[str, Any]:
        return {"cells": list(self._coarsest.cells)} if self.cells is None else {}

    def with_stored_options(self, stored: Mapping[str, Any]) -> "Elliptic":
        if self.cells is not None:
            return self
        return attrs.evolve(self, cells=stored.get("cells") or list(self._detail.dominant_cells()))

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return len(self.direction_names())

    def direction_names(self) -> Sequence[str]:
        return [*AXES[: len(self._coarsest.box)], *["terms"] * isinstance(self._z, Expanded)]

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Any:
        inputs = self._inputs.draw(noise)
        meshes = [self._mesh(index) for index in indices]
        fields = self._z.draw(noise, meshes, indices) if self._z else repeat(None)
        values = []
        for mesh, z in zip(meshes, fields, strict=False):
            solution = self._solve(mesh, inputs, z, noise.size)
            values.append(self._quantities(solution, noise.size, inputs))
        return stacked(values)

    def _solve(
        self, mesh: Mesh, inputs: Mapping[str, Floats], z: Floats | None, size: int
    ) -> NodalSolution:
        random = {name: each.reshape(-1, *(1,) * len(mesh.box)) for name, each in inputs.items()}
        field = {} if z is None else {"z": z}
        in_cells = random | _coordinates(mesh.centres) | field
        shape, terms = (size, *mesh.cells), self._formulas
        coefficient = _values("coefficient", terms["coefficient"], in_cells, shape)
        coefficient = np.broadcast_to(coefficient, shape)
        loads, jumps = with_cell_averages(
            terms["source"], dict(zip(AXES, mesh.nodes, strict=False))
        )
        source = _values("source", loads, in_cells | jumps, shape)
        boundary, leaks = self._on_sides(mesh, random, size)
        u = solver.solve(mesh, coefficient, source, boundary, leaks)
        return NodalSolution(
            mesh, u, {"coefficient": coefficient, "source": source, **field}, leaks
        )

    def _on_sides(
        self, mesh: Mesh, random: dict[str, Floats], size: int
    ) -> tuple[Floats, dict[int, solver.Leak]]:
        nodes = (size, *(n + 1 for n in mesh.cells))
        if all(side.key == "boundary_value" for side in self._sides):
            at_nodes = random | _coordinates(mesh.nodes)
            return _values("boundary_value", self._sides[0].given, at_nodes, nodes), {}
        boundary, leaks = np.zeros(nodes), {}
        for at, (kind, given, key) in enumerate(self._sides):
            if kind == "value":
                name = f"value of {key}"
                layer(boundary, at)[:] = _on_side(name, given, mesh, at, random, size, True)
                continue
            parts: list[Expression] = [given, ZERO]
            if "u" in given.variables:
                parts = [
                    Formula(substituted(given.tree, {"u": 0.0})),
                    Formula(slope(given.tree, "u")),
                ]
            name = f"flux of {key}"
            leaks[at] = solver.Leak(
                *(_on_side(name, each, mesh, at, random, size) for each in parts)
            )
            if leaks[at].slope.min() < 0:
                raise ValueError(
                    f"{key} falls as u rises, so there may be no solution. The flux is outward: "
                    'write cooling towards 1 as "2 * (u - 1)"'
                )
        return boundary, leaks

    def _mesh(self, index: Index) -> Mesh:
        levels = zip(self._coarsest.cells, index, strict=False)
        return Mesh(self._coarsest.box, tuple(n << level for n, level in levels))

    def work(self, index: Index) -> float:
        """In units of the time for one cell of a small mesh."""
        cells = self._mesh(index).cells
        open_sides = [at for at, side in enumerate(self._sides) if side.kind == "flux"]
        return solver.work(solver.padded_cells(cells, open_sides)) + (
            self._z.work(cells, index) if self._z else 0.0
        )

    def last_levels(self) -> Sequence[int | None]:
        return [*[None] * len(self._coarsest.box), *(self._z.last_levels() if self._z else [])]

    def max_batch(self, index: Index) -> int:
        cells = self._mesh(index).cells
        normals = self._z.normals(cells, index) if self._z else 0
        return max(1, int(_BATCH_NUMBERS // (math.prod(cells) + normals / 8)))

    def check_index(self, index: Index) -> None:
        if len(index) != self.ndim or min(index) < 0:
            what = f"a level of 0 or more for each of {', '.join(self.direction_names())}"
            raise ConfigError.expected("index", what, index)
        if math.prod(cells := self._mesh(index).cells) > MOST_CELLS:
            raise ConfigError(f"{index} has {cells} cells, and the most is {MOST_CELLS:,}", "index")
        if self._z:
            self._z.check(cells, index)

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        if not indices:
            return []
        return self._detail.warnings(self._mesh(tuple(map(max, zip(*indices, strict=True)))).cells)

    def output_names(self) -> Sequence[str] | None:
        return self._quantities.names()

    def coordinates(self) -> Any:
        return self._quantities.coordinates()


def _as_cells(given: Any, box: Box) -> Cells:
    return tuple(whole("cells", n, 2) for n in for_each_axis("cells", given, len(box)))


def _on_side(
    name: str,
    given: Expression,
    mesh: Mesh,
    side: int,
    random: dict[str, Floats],
    size: int,
    at_nodes: bool = False,
) -> Floats:
    """Values in the cells along a side, or at its nodes, with jumps averaged about each."""
    points, edges = mesh.centres, mesh.nodes
    if at_nodes:
        halfway = [np.r_[low, x, high] for x, (low, high) in zip(points, mesh.box, strict=True)]
        points, edges = edges, halfway
    wall = mesh.box[side // 2][side % 2]
    points[side // 2], edges[side // 2] = np.full(1, wall), np.full(2, wall)
    given, jumps = with_cell_averages(given, dict(zip(AXES, edges, strict=False)))
    shape = (size, *map(len, points))
    return np.broadcast_to(
        _values(name, given, random | _coordinates(points) | jumps, shape), shape
    )


def _values(
    key: str, given: Expression, variables: dict[str, Floats], shape: tuple[int, ...]
) -> Floats:
    """Checked values with all the axes of `shape`, of length 1 where nothing varies."""
    values = given(**variables)
    fits = values.ndim == len(shape) and all(
        n in (1, full) for n, full in zip(values.shape, shape, strict=True)
    )
    if values.ndim and not fits:
        raise ConfigError(
            f"the function returned the shape {values.shape}, where its arguments broadcast "
            f"to {shape}. It must work entry by entry",
            key,
        )
    values = values.reshape(values.shape or (1,) * len(shape))
    least, what = (0, "positive and finite") if key == "coefficient" else (-np.inf, "finite")
    if least < values.min() and values.max() < np.inf:
        return values
    bad = np.broadcast_to(~((least < values) & (values < np.inf)), shape).copy()
    if key == "boundary_value":
        bad[:, *(slice(1, -1),) * (len(shape) - 1)] = False
    if not bad.any():
        return values
    at = np.unravel_index(bad.argmax(), shape)
    place = ", ".join(
        f"{name} = {np.broadcast_to(variables[name], shape)[at]:.4g}"
        for name in sorted(filter(str.isidentifier, given.variables))
    )
    raise ValueError(
        f"the {key} must be {what}, but is {np.broadcast_to(values, shape)[at]:.4g}"
        + f" at {place}" * bool(place)
    )


def _coordinates(axes: Sequence[Floats]) -> dict[str, Floats]:
    return {name: x[np.newaxis] for name, x in zip(AXES, np.ix_(*axes), strict=False)}
