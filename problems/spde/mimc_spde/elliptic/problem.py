"""The equation, as a sampler."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_kit.formulas import Term, checked_parameters, term
from mimc_kit.numbers import for_each_axis, whole
from mimc_spde.box import Box, as_box
from mimc_spde.elliptic import solver
from mimc_spde.elliptic.aliasing import Lines, random_points
from mimc_spde.elliptic.cell_fields import Embedded, Expanded, as_field, on_cells, resolving_cells
from mimc_spde.elliptic.inputs import Inputs
from mimc_spde.elliptic.mesh import AXES, Cells, Mesh, NodalSolution, with_cell_averages
from mimc_spde.fields import GaussianField
from mimc_spde.quantities import REDUCTIONS, Quantities, by_index

MOST_CELLS = 2**22

_LEAST_DEFAULT_CELLS = 4
_MOST_DEFAULT_CELLS_BY_AXES = {1: 1024, 2: 128, 3: 32}
_BATCH_NUMBERS = 2**18


Given = float | str | Callable[..., Any]


@attrs.frozen(kw_only=True, eq=False)
class Elliptic(mimc.Sampler):
    """-div(coefficient grad u) = source on a box, with u = boundary_value on its faces.

    Each axis is a direction, whose level l has `cells` 2^l cells. A smooth `field` adds one more,
    for the terms of its expansion.
    """

    domain: Any = ((0.0, 1.0), (0.0, 1.0))
    coefficient: Given = 1.0
    source: Given = 1.0
    boundary_value: Given = 0.0
    quantity: Any = "integral(u)"
    field: Any = None
    inputs: Any = attrs.field(factory=dict)
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    cells: int | Sequence[int] | None = None
    terms: int | str | None = None
    points: int | None = None

    _coarsest: Mesh = attrs.field(init=False, repr=False)
    _inputs: Inputs = attrs.field(init=False, repr=False)
    _formulas: dict[str, Term] = attrs.field(init=False, repr=False)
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
            "source": term(self.source, "source", ["z", *known], parameters),
            "boundary_value": term(self.boundary_value, "boundary_value", known, parameters),
        }
        self._check_use_of_field([key for key in formulas if "z" in formulas[key].variables])
        field = None if self.field is None else as_field(self.field, box)
        quantities = Quantities(
            self.quantity, box, axes, parameters, scalars=inputs.names, points=self.points
        )
        object.__setattr__(self, "_inputs", inputs)
        object.__setattr__(self, "_formulas", formulas)
        object.__setattr__(self, "_quantities", quantities)
        cells = (
            self._default_cells(box, field) if self.cells is None else _as_cells(self.cells, box)
        )
        if math.prod(cells) > MOST_CELLS:
            cause = "field.length" if self.cells is None else "cells"
            raise ConfigError(f"asks for {cells} cells, and the most is {MOST_CELLS:,}", cause)
        object.__setattr__(self, "_coarsest", Mesh(box, cells))
        object.__setattr__(self, "_z", field and on_cells(field, self.terms, cells))

    def _default_cells(self, box: Box, field: GaussianField | None) -> Cells:
        least, most = _LEAST_DEFAULT_CELLS, _MOST_DEFAULT_CELLS_BY_AXES[len(box)]
        cells = list(resolving_cells(field, least) if field else [least] * len(box))
        for _, axis, lines in self._lines(box, field):
            cells[axis] = max(cells[axis], lines.resolving_cells(least, most))
        return tuple(cells)

    def _lines(self, box: Box, field: GaussianField | None) -> Iterator[tuple[str, int, Lines]]:
        """Each term that the cells must resolve, along each axis, with the key that gave it."""
        points = random_points(box, self._inputs, field)
        terms = [(key, self._formulas[key]) for key in ("coefficient", "source")]
        terms += [("quantity", each) for each in self._quantities.integrands()]
        for key, each in terms:
            for axis, ends in enumerate(box):
                yield key, axis, Lines(each, key == "coefficient", AXES[axis], ends, points)

    def _check_use_of_field(self, users: list[str]) -> None:
        if users and self.field is None:
            raise ConfigError(
                "z is the random field, so `field` must give its law, as in {covariance = "
                '"exponential", length = 0.3}. The coordinates are x1, x2 and x3',
                users[0],
            )
        if self.field is not None and not users:
            advice = 'Use it, as in coefficient = "exp(z)", or leave it out'
            raise ConfigError(f"neither the coefficient nor the source has z. {advice}", "field")
        if self.field is None and self.terms is not None:
            raise ConfigError("counts the terms of a `field`, and there is none", "terms")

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
            solution = NodalSolution(mesh, self._solve(mesh, inputs, z, noise.size))
            values.append(self._quantities(solution, noise.size, **inputs))
        return by_index(values)

    def _solve(
        self, mesh: Mesh, inputs: Mapping[str, Floats], z: Floats | None, size: int
    ) -> Floats:
        random = {name: each.reshape(-1, *(1,) * len(mesh.box)) for name, each in inputs.items()}
        in_cells = random | _coordinates(mesh.centres) | ({} if z is None else {"z": z})
        shape, nodes = (size, *mesh.cells), (size, *(n + 1 for n in mesh.cells))
        terms = self._formulas
        coefficient = _values("coefficient", terms["coefficient"], in_cells, shape)
        loads, jumps = with_cell_averages(
            terms["source"], dict(zip(AXES, mesh.nodes, strict=False))
        )
        source = _values("source", loads, in_cells | jumps, shape)
        at_nodes = random | _coordinates(mesh.nodes)
        boundary = _values("boundary_value", terms["boundary_value"], at_nodes, nodes)
        return solver.solve(mesh, np.broadcast_to(coefficient, shape), source, boundary)

    def _mesh(self, index: Index) -> Mesh:
        levels = zip(self._coarsest.cells, index, strict=False)
        return Mesh(self._coarsest.box, tuple(n << level for n, level in levels))

    def work(self, index: Index) -> float:
        """In units of the time for one cell of a small mesh."""
        cells = self._mesh(index).cells
        return solver.work(cells) + (self._z.work(cells, index) if self._z else 0.0)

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
        mesh = self._mesh(tuple(map(max, zip(*indices, strict=True))))
        field = self._z.field if self._z else None
        hidden = [
            (key, axis)
            for key, axis, lines in self._lines(mesh.box, field)
            if lines.has_hidden_detail(mesh.cells[axis])
        ]
        for axis, cells in enumerate(mesh.cells):
            if field and resolving_cells(field, cells)[axis] > cells:
                hidden.append(("field", axis))
        return [
            f"The {key} has detail along {AXES[axis]} that the meshes, of up to "
            f"{mesh.cells[axis]} cells, do not show, so the error may be larger than reported. "
            "Raise `cells`, to a number that puts any jump on a node."
            for key, axis in dict.fromkeys(hidden)
        ]

    def output_names(self) -> Sequence[str] | None:
        return self._quantities.names()

    def coordinates(self) -> Any:
        return self._quantities.coordinates()


def _as_cells(given: Any, box: Box) -> Cells:
    return tuple(whole("cells", n, 2) for n in for_each_axis("cells", given, len(box)))


def _values(key: str, given: Term, variables: dict[str, Floats], shape: tuple[int, ...]) -> Floats:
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
