"""A semilinear parabolic equation, as a sampler."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

import mimc_core as mimc
from mimc_core import ConfigError, Index
from mimc_kit.formulas import checked_parameters, term
from mimc_kit.names import one_of
from mimc_kit.numbers import LARGEST, for_each_axis, moderate, whole
from mimc_spde.box import as_box
from mimc_spde.parabolic.axis import BOUNDARIES
from mimc_spde.parabolic.coarsest import coarsest_cells, coarsest_steps
from mimc_spde.parabolic.equation import AXIS_NAMES, Equation
from mimc_spde.parabolic.spectrum import as_spectrum, wave_number_names
from mimc_spde.quantities import REDUCTIONS, Quantities, by_index

_MOST_NODES = 2**18
_MOST_STEPS = 2**30
_NODES_AT_ONCE = 2**20

Given = float | str | Callable[..., Any]


class _Setup(NamedTuple):
    equation: Equation
    quantities: Quantities
    cells: tuple[int, ...]
    steps: int


@attrs.frozen(kw_only=True, eq=False)
class SPDE(mimc.Sampler):
    """A quantity of u(T), where du = (diffusion * Laplacian u + drift) dt + volatility dW.

    Its directions are each axis of the domain, along which a level doubles the modes, and time.
    """

    batch_multiple = 8

    domain: Any = (0.0, 1.0)
    T: float = 1.0
    diffusion: float = 1.0
    drift: Given = 0.0
    volatility: Given = 1.0
    spectrum: Given = "white"
    boundary: str | Sequence[str] = "dirichlet"
    initial: Given = 0.0
    quantity: Any = "integral(u**2)"
    parameters: Mapping[str, float] = attrs.field(factory=dict)
    cells: int | Sequence[int] | None = None
    steps: int | None = None
    time_refinement: int = 2
    points: int | None = None
    _setup: _Setup = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        box = as_box(self.domain, most_axes=len(AXIS_NAMES))
        names = AXIS_NAMES[: len(box)]
        taken = ["u", "t", *names, *wave_number_names(len(box)), *REDUCTIONS]
        parameters = checked_parameters(self.parameters, taken)
        boundaries = for_each_axis("boundary", self.boundary, len(box))
        equation = Equation(
            box=box,
            boundaries=tuple(one_of("boundary", each, BOUNDARIES) for each in boundaries),
            T=_positive("T", self.T),
            diffusion=_positive("diffusion", self.diffusion),
            drift=term(self.drift, "drift", ["u", *names, "t"], parameters),
            volatility=term(self.volatility, "volatility", ["u", *names, "t"], parameters),
            initial=term(self.initial, "initial", names, parameters),
            spectrum=as_spectrum(self.spectrum, len(box), parameters),
        )
        if equation.spectrum is not None and equation.has_noise:
            equation.spectrum.check_solution_exists(len(box))
        at_end = {**parameters, "t": equation.T}
        quantities = Quantities(self.quantity, box, names, at_end, points=self.points)
        if self.time_refinement not in (2, 4):
            raise ConfigError.expected("time_refinement", "2 or 4", self.time_refinement)
        cells = coarsest_cells(equation, quantities.integrands())
        if self.cells is not None:
            cells = tuple(map(_cells, for_each_axis("cells", self.cells, len(box))))
        steps = coarsest_steps(equation) if self.steps is None else self.steps
        if not 1 <= steps <= _MOST_STEPS or steps % 1:
            what = f"from 1 to {_MOST_STEPS:,} time steps (by default about T * diffusion / size^2)"
            raise ConfigError.expected("steps", what, steps)
        object.__setattr__(self, "_setup", _Setup(equation, quantities, cells, int(steps)))

    @property
    def ndim(self) -> int:  # type: ignore[override]
        return len(self._setup.cells) + 1

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Any:
        from mimc_spde.parabolic.paths import solved
        from mimc_spde.parabolic.scheme import Mesh

        equation, quantities, *_ = self._setup
        meshes = [Mesh(equation.axes(self._cells(at)), self._steps(at)) for at in indices]
        return by_index([quantities(each, noise.size) for each in solved(equation, meshes, noise)])

    def _cells(self, index: Index) -> list[int]:
        return [cells << level for cells, level in zip(self._setup.cells, index, strict=False)]

    def _steps(self, index: Index) -> int:
        return self._setup.steps * int(int(self.time_refinement) ** index[-1])

    def work(self, index: Index) -> float:
        return float(math.prod(self._cells(index)) * self._steps(index))

    def last_levels(self) -> Sequence[int | None]:
        return [None] * (self.ndim - 1) + [0 if self._setup.equation.is_exact_in_time else None]

    def output_names(self) -> Sequence[str] | None:
        return self._setup.quantities.names()

    def coordinates(self) -> Any:
        return self._setup.quantities.coordinates()

    def direction_names(self) -> Sequence[str]:
        return (*self._setup.equation.axis_names, "time")

    def check_index(self, index: Index) -> None:
        if len(index) != self.ndim or min(index) < 0:
            raise ConfigError.expected("index", f"{self.ndim} levels of at least 0", index)
        if math.prod(self._cells(index)) > _MOST_NODES or self._steps(index) > _MOST_STEPS:
            what = f"a mesh of at most {_MOST_NODES:,} cells and {_MOST_STEPS:,} steps"
            raise ConfigError.expected("index", what, index)

    def max_batch(self, index: Index) -> int:
        return max(_NODES_AT_ONCE // math.prod(self._cells(index)), self.batch_multiple)


def _positive(key: str, value: Any) -> float:
    return moderate(key, value, "a positive number", lambda x: x >= 1 / LARGEST)


def _cells(given: Any) -> int:
    if whole("cells", given, 2, what=(what := "a power of two, at least 2")).bit_count() != 1:
        raise ConfigError.expected("cells", what, given)
    return int(given)
