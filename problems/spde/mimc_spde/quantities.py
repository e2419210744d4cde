"""What is wanted of a solution: integrals, point values, extremes or the field itself."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas import Expression, Formula, derivatives, term
from mimc_kit.formulas.algebra import expanded
from mimc_kit.formulas.jumps import JUMPS, with_jumps_averaged
from mimc_kit.formulas.mixing import check_samples_apart
from mimc_kit.formulas.parser import parse
from mimc_kit.formulas.tree import (
    Call,
    Node,
    evaluate,
    is_pointwise,
    leaves,
    parts,
    substituted,
    variables_in,
)
from mimc_spde.box import Box

_AVERAGES = ("integral", "mean")
REDUCTIONS = (*_AVERAGES, "max", "min")
OVER_TIME = ("time_integral", "time_mean", "time_max", "time_min")
_POINTS_BY_AXES = {1: 65, 2: 17, 3: 9}
_MOST_POINTS = 1025

Values = Floats | dict[str, Floats]
Tracked = tuple[Call, bool]
"""A call of `OVER_TIME`, and whether it is wanted at the output's points or at the nodes."""


class Solution(Protocol):
    """Fields on a tensor grid, for a batch of samples. Arrays have the shape (samples, *grid)."""

    @property
    def nodes(self) -> Sequence[Floats]:
        """The grid's positions along each axis."""

    @property
    def weights(self) -> Sequence[Floats]:
        """The quadrature weights of the nodes along each axis."""

    def at_nodes(self, name: str) -> Floats:
        """The field called `name` at the nodes."""

    def on_grid(self, name: str, axes: Sequence[Floats]) -> Floats:
        """The field called `name` on another tensor grid."""

    def flux(self, name: str) -> Floats:
        """For each sample, the whole outward flux that is called `name`."""


class Quantities:
    """One quantity, or a list or a table of them. Each is a formula or a Python function.

    A formula that has a field or a coordinate outside every integral and extreme is itself a
    field. It is given at `points` equally spaced points along each axis, whatever the mesh.
    Of the `fields`, the `unknowns` have derivatives. `scalars` and `fluxes` are further names,
    which have one value for each sample. A solution that evolves has a final time `T`, and is
    reported at `times` if there are any.
    """

    def __init__(
        self,
        quantity: Any,
        box: Box,
        axis_names: Sequence[str],
        parameters: Mapping[str, float],
        *,
        unknowns: Sequence[str] = ("u",),
        fields: Sequence[str] = (),
        scalars: Sequence[str] = (),
        fluxes: Collection[str] = (),
        points: int | None = None,
        T: float | None = None,
        times: Sequence[float] = (),
    ) -> None:
        self._box, self._axis_names, self._fluxes = box, tuple(axis_names), tuple(fluxes)
        self._unknowns, self._fields = tuple(unknowns), (*unknowns, *fields)
        self._scalars, self._final_time, self._times = tuple(scalars), T, times
        points = _POINTS_BY_AXES[len(box)] if points is None else points
        if points not in range(2, _MOST_POINTS + 1):
            raise ConfigError.expected("points", f"a whole number from 2 to {_MOST_POINTS}", points)
        self._output_axes = [np.linspace(low, high, int(points)) for low, high in box]
        self._is_alone = not isinstance(quantity, Mapping | list | tuple)
        variables = [*self._fields, *axis_names, *scalars, *["t"] * (T is not None)]
        self._terms = {
            name: self._term(each, variables, parameters) for name, each in _named(quantity).items()
        }
        self._field_names = [name for name, each in self._terms.items() if self._is_field(each)]
        all_numbers = not self._field_names and not isinstance(quantity, Mapping)
        self._is_vector = all_numbers and not self._is_alone
        self.tracked: list[Tracked] = list(
            dict.fromkeys(
                each
                for name, given in self._terms.items()
                if isinstance(given, Formula)
                for each in _tracked(given.tree, name in self._field_names)
            )
        )
        """What must be followed through time. Each comes after those inside it."""

    def names(self) -> list[str] | None:
        """For `Sampler.output_names`."""
        if self._is_vector and self._times:
            return [f"{name} at t = {t:g}" for t in self._times for name in self._terms]
        return list(self._terms) if self._is_vector else None

    def coordinates(self) -> Any:
        """For `Sampler.coordinates`."""
        times = {"t": np.array(self._times)} if self._times else {}
        if self._is_vector:
            return {**times, "quantity": None} if times else None
        axes = times | dict(zip(self._axis_names, self._output_axes, strict=True))
        # What a function returns is not known until it is called.
        formulas = [name for name, each in self._terms.items() if isinstance(each, Formula)]
        found = {name: axes if name in self._field_names else times for name in formulas}
        found = {name: each for name, each in found.items() if each}
        return (next(iter(found.values()), None) if self._is_alone else found) or None

    @property
    def variables(self) -> set[str]:
        """All that the quantities read, with the fields whose point values they take."""
        direct = {name for each in self._terms.values() for name in each.variables}
        inside = {part for part in self._parts() if isinstance(part, str)}
        return direct | inside | {name for name, _ in self.point_values()}

    @property
    def terms(self) -> list[Expression]:
        return list(self._terms.values())

    def check_functions(self, grid: Sequence[int]) -> None:
        for each in self._terms.values():
            if not isinstance(each, Formula):
                check_samples_apart(each, grid, True, self._scalars)

    def integrands(self) -> list[Expression]:
        """What is integrated or maximised over the nodes, and so must be resolved by them."""
        calls = [part for part in self._parts() if isinstance(part, Call)]
        inside = [call.arguments[0] for call in calls if _is_reduction(call)]
        return [Formula(_pointwise_part(each)) for each in inside]

    def over_time(self) -> list[Expression]:
        """What is integrated or maximised over the steps, and so must be resolved by them."""
        return [Formula(_pointwise_part(call.arguments[0])) for call, _ in self.tracked]

    def point_values(self) -> set[tuple[str, tuple[float, ...]]]:
        """Each field that is read at a point, and the point."""
        return {(part.name, part.arguments) for part in self._parts() if self._is_point(part)}

    def __call__(
        self,
        solution: Solution,
        size: int,
        scalars: Mapping[str, Any],
        history: Mapping[Tracked, Any] = {},
    ) -> Values:
        """The values for the `size` samples of `solution`, which run along the first axis."""
        values = {}
        for name, each in self._terms.items():
            if not isinstance(each, Formula):
                values[name] = self._of_function(each, solution, size, scalars)
                continue
            is_field = name in self._field_names
            value = self.value(each.tree, is_field, solution, scalars, history)
            if is_field:
                values[name] = np.broadcast_to(value, (size, *map(len, self._output_axes)))
            else:
                values[name] = np.broadcast_to(value, (size, *(1,) * len(self._box))).reshape(size)
        if self._is_vector:
            if any(each.ndim > 1 for each in values.values()):
                advice = "Give the quantities as a table by name"
                raise ConfigError(
                    f"a function in a list must give one number. {advice}", "quantity"
                )
            return np.stack(list(values.values()), axis=1)
        return next(iter(values.values())) if self._is_alone else values

    def _parts(self) -> Iterator[Any]:
        for each in self._terms.values():
            if isinstance(each, Formula):
                yield from parts(each.tree)

    def _term(
        self, given: Any, variables: list[str], parameters: Mapping[str, float]
    ) -> Expression:
        if callable(given):
            return term(given, "quantity", [*variables, "weights"], parameters, self._unknowns)
        if not isinstance(given, str):
            what = 'a formula such as "integral(u**2)", a Python function, or a list of these'
            raise ConfigError.expected("quantity", what, given)
        calls = [(name, 1) for name in REDUCTIONS + OVER_TIME * (self._final_time is not None)]
        calls += [(name, len(self._box)) for name in self._fields]
        variables = [*variables, *self._fluxes]
        tree = parse(given, "quantity", variables, parameters, calls, self._unknowns)
        self._check_derivatives(tree)
        tree = expanded(tree, self._axis_names, self._unknowns, "quantity")
        if self._final_time is not None and not (self._times or any(_tracked(tree, False))):
            tree = substituted(tree, {"t": self._final_time})
        for call in filter(self._is_point, parts(tree)):
            self._check_point(call, given)
        return Formula(tree)

    def _check_derivatives(self, tree: Node) -> None:
        """The chain rule takes whatever it does not know for constant."""
        inside = {
            part.name if isinstance(part, Call) else part
            for each in parts(tree)
            if derivatives.axis_of(each) is not None
            for part in parts(each)
        }
        for name in {*JUMPS, *OVER_TIME, *self._fields[len(self._unknowns) :]} & inside:
            advice = "Differentiate the other factors, or integrate by parts"
            raise ConfigError(f"{name} has no derivative here. {advice}", "quantity")

    def _is_point(self, node: Node) -> bool:
        if not isinstance(node, Call) or is_pointwise(node):
            return False
        return derivatives.split(node.name)[0] in self._fields

    def _check_point(self, call: Any, text: str) -> None:
        for position, (low, high) in zip(call.arguments, self._box, strict=True):
            if not (isinstance(position, float) and low <= position <= high):
                domain = " x ".join(f"[{low:g}, {high:g}]" for low, high in self._box)
                name = derivatives.spelled(call.name, self._axis_names)
                what = f"{name}(...) at a fixed point of the domain {domain}"
                raise ConfigError.expected("quantity", what, text)

    def _is_field(self, each: Expression) -> bool:
        varying = {*self._fields, *self._axis_names}
        if not isinstance(each, Formula):
            return False
        inside = [Formula(call.arguments[0]) for call, outer in _tracked(each.tree, True) if outer]
        names = [name for part in (each, *inside) for name in part.variables]
        return any(derivatives.split(name)[0] in varying for name in names)

    def _variable(
        self,
        name: str,
        solution: Solution,
        axes: Sequence[Floats] | None,
        scalars: Mapping[str, Any],
    ) -> Any:
        """A variable on the tensor grid of `axes`, or else at the nodes."""
        if derivatives.split(name)[0] in self._fields:
            return solution.at_nodes(name) if axes is None else solution.on_grid(name, axes)
        if name in self._axis_names:
            grid = np.ix_(*(solution.nodes if axes is None else axes))
            return grid[self._axis_names.index(name)][np.newaxis]
        if name == "weights" and name not in scalars:
            return _volumes(solution)
        value = solution.flux(name) if name in self._fluxes else scalars[name]
        return np.reshape(value, (-1, *(1,) * len(self._box))) if np.ndim(value) else value

    def value(
        self,
        node: Node,
        at_output: bool,
        solution: Solution,
        scalars: Mapping[str, Any],
        history: Mapping[Tracked, Any],
        averages: Mapping[str, Floats] | None = None,
    ) -> Any:
        """Part of a formula, at the output's points or else at the nodes."""
        axes = self._output_axes if at_output else None
        known: dict[Node, Any] = {name: each[np.newaxis] for name, each in (averages or {}).items()}
        for leaf in set(leaves(node)) - known.keys():
            if isinstance(leaf, str):
                known[leaf] = self._variable(leaf, solution, axes, scalars)
            elif not isinstance(leaf, Call):
                continue
            elif leaf.name in OVER_TIME:
                known[leaf] = history[leaf, at_output]
            elif self._is_point(leaf):
                known[leaf] = solution.on_grid(leaf.name, [np.array([x]) for x in leaf.arguments])
            else:
                inside, jumps = leaf.arguments[0], None
                if leaf.name in _AVERAGES and variables_in(inside) & set(self._axis_names):
                    inside, jumps = with_jumps_averaged(inside, self._edges(solution))
                values = self.value(inside, False, solution, scalars, history, jumps)
                known[leaf] = _reduced(leaf.name, values, _volumes(solution))
        return evaluate(node, known)

    def _edges(self, solution: Solution) -> dict[str, Floats]:
        """The ends of the stretch that each node's weight stands for."""
        sides = zip(self._axis_names, self._box, solution.weights, strict=True)
        return {name: np.cumsum([low, *weights]) for name, (low, _), weights in sides}

    def _of_function(
        self, function: Expression, solution: Solution, size: int, scalars: Mapping[str, Any]
    ) -> Floats:
        given = {name: self._variable(name, solution, None, scalars) for name in function.variables}
        values = function(**given)
        if values.shape[:1] != (size,):
            raise ConfigError(
                f"the function returned the shape {values.shape} for {size} samples. The first "
                "axis of its arrays runs over the samples: sum or index only the others",
                "quantity",
            )
        return values


def stacked(values: Sequence[Values], axis: int = 0) -> Any:
    """The values at each index, or at each time, along a new `axis`."""
    if isinstance(values[0], dict):
        return {name: np.stack([each[name] for each in values], axis) for name in values[0]}  # type: ignore[call-overload]
    return np.stack(values, axis)  # type: ignore[arg-type]


def _named(quantity: Any) -> dict[str, Any]:
    if isinstance(quantity, Mapping):
        named = {str(name): each for name, each in quantity.items()}
    else:
        named = {}
        for each in quantity if isinstance(quantity, list | tuple) else [quantity]:
            name = each.strip() if isinstance(each, str) else getattr(each, "__name__", "function")
            named[f"{name} ({len(named) + 1})" if name in named else name] = each
    if not named:
        raise ConfigError.expected("quantity", "at least one", quantity)
    return named


def _is_reduction(call: Call) -> bool:
    return call.name in REDUCTIONS and not is_pointwise(call)


def _tracked(node: Node, at_output: bool) -> Iterator[Tracked]:
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from _tracked(argument, at_output and not _is_reduction(node))
        if node.name in OVER_TIME:
            yield node, at_output


def _pointwise_part(node: Node) -> Node:
    """`node` with 1 for each integral, extreme and point value in it."""
    if not isinstance(node, Call):
        return node
    arguments = tuple(map(_pointwise_part, node.arguments))
    if node.name in OVER_TIME:
        return arguments[0]
    return Call(node.name, arguments) if is_pointwise(node) else 1.0


def _volumes(solution: Solution) -> Floats:
    volumes: Floats = reduce(np.multiply.outer, solution.weights)
    return volumes[np.newaxis]


def _reduced(name: str, values: Any, volumes: Floats) -> Floats:
    shape = np.broadcast_shapes(np.shape(values), volumes.shape)
    # Row by row in C order, so that a sample's rounding does not depend on the size of its batch.
    values = values if np.shape(values) == shape else np.broadcast_to(values, shape)
    rows = np.ascontiguousarray(values).reshape(shape[0], -1)
    if name in ("max", "min"):
        numbers = rows.max(axis=1) if name == "max" else rows.min(axis=1)
    else:
        with np.errstate(all="ignore"):
            numbers = np.einsum("ij,j->i", rows, volumes.ravel())
        numbers /= volumes.sum() if name == "mean" else 1.0
    return np.reshape(numbers, (-1, *(1,) * (len(shape) - 1)))
