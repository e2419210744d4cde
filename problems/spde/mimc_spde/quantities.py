"""What is wanted of a solution: integrals, point values, extremes or the field itself."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, Protocol

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas import Formula, Term, term
from mimc_kit.formulas.jumps import with_jumps_averaged
from mimc_kit.formulas.parser import parse
from mimc_kit.formulas.tree import Call, Node, evaluate, is_pointwise, leaves, variables_in
from mimc_spde.box import Box

_AVERAGES = ("integral", "mean")
REDUCTIONS = (*_AVERAGES, "max", "min")
_POINTS_BY_AXES = {1: 65, 2: 17, 3: 9}
_MOST_POINTS = 1025

Values = Floats | dict[str, Floats]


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


class Quantities:
    """One quantity, or a list or a table of them. Each is a formula or a Python function.

    A formula that has a field or a coordinate outside every integral and extreme is itself a
    field. It is given at `points` equally spaced points along each axis, whatever the mesh.
    `scalars` are further names, which have one value for each sample.
    """

    def __init__(
        self,
        quantity: Any,
        box: Box,
        axis_names: Sequence[str],
        parameters: Mapping[str, float],
        fields: Sequence[str] = ("u",),
        scalars: Sequence[str] = (),
        points: int | None = None,
    ) -> None:
        self._box, self._axis_names, self._fields = box, tuple(axis_names), tuple(fields)
        points = _POINTS_BY_AXES[len(box)] if points is None else points
        if points not in range(2, _MOST_POINTS + 1):
            raise ConfigError.expected("points", f"a whole number from 2 to {_MOST_POINTS}", points)
        self._output_axes = [np.linspace(low, high, int(points)) for low, high in box]
        self._is_alone = not isinstance(quantity, Mapping | list | tuple)
        variables = [*fields, *axis_names, *scalars]
        self._terms = {
            name: self._term(each, variables, parameters) for name, each in _named(quantity).items()
        }
        self._field_names = [name for name, each in self._terms.items() if self._is_field(each)]
        all_numbers = not self._field_names and not isinstance(quantity, Mapping)
        self._is_vector = all_numbers and not self._is_alone

    def names(self) -> list[str] | None:
        """For `Sampler.output_names`."""
        return list(self._terms) if self._is_vector else None

    def coordinates(self) -> Any:
        """For `Sampler.coordinates`."""
        if not self._field_names:
            return None
        axes = dict(zip(self._axis_names, self._output_axes, strict=True))
        return axes if self._is_alone else dict.fromkeys(self._field_names, axes)

    def integrands(self) -> list[Term]:
        """What is integrated or maximised over the nodes, and so must be resolved by them."""
        trees = [each.tree for each in self._terms.values() if isinstance(each, Formula)]
        return [Formula(inside) for tree in trees for inside in _integrands(tree)]

    def __call__(self, solution: Solution, size: int, /, **scalars: Any) -> Values:
        """The values for the `size` samples of `solution`, which run along the first axis."""
        flat = (1,) * len(self._box)
        scalars = {name: np.reshape(each, (-1, *flat)) for name, each in scalars.items()}
        values = {}
        for name, each in self._terms.items():
            if not isinstance(each, Formula):
                values[name] = self._of_function(each, solution, size, scalars)
            elif name in self._field_names:
                field = self._value(each.tree, solution, self._output_axes, scalars)
                values[name] = np.broadcast_to(field, (size, *map(len, self._output_axes)))
            else:
                number = self._value(each.tree, solution, None, scalars)
                values[name] = np.broadcast_to(number, (size, *flat)).reshape(size)
        if self._is_vector:
            if any(each.ndim > 1 for each in values.values()):
                advice = "Give the quantities as a table by name"
                raise ConfigError(
                    f"a function in a list must give one number. {advice}", "quantity"
                )
            return np.stack(list(values.values()), axis=1)
        return next(iter(values.values())) if self._is_alone else values

    def _term(self, given: Any, variables: list[str], parameters: Mapping[str, float]) -> Term:
        if callable(given):
            return term(given, "quantity", [*variables, "weights"], parameters)
        if not isinstance(given, str):
            what = 'a formula such as "integral(u**2)", a Python function, or a list of these'
            raise ConfigError.expected("quantity", what, given)
        calls = [(name, 1) for name in REDUCTIONS]
        calls += [(name, len(self._box)) for name in self._fields]
        tree = parse(given, "quantity", variables, parameters, calls)
        self._check_points(tree, given)
        return Formula(tree)

    def _check_points(self, node: Node, text: str) -> None:
        if not isinstance(node, Call):
            return
        if node.name not in self._fields:
            for argument in node.arguments:
                self._check_points(argument, text)
            return
        for position, (low, high) in zip(node.arguments, self._box, strict=True):
            if not (isinstance(position, float) and low <= position <= high):
                domain = " x ".join(f"[{low:g}, {high:g}]" for low, high in self._box)
                what = f"{node.name}(...) at a fixed point of the domain {domain}"
                raise ConfigError.expected("quantity", what, text)

    def _is_field(self, each: Term) -> bool:
        varying = {*self._fields, *self._axis_names}
        return isinstance(each, Formula) and bool(each.variables & varying)

    def _variable(
        self,
        name: str,
        solution: Solution,
        axes: Sequence[Floats] | None,
        scalars: Mapping[str, Any],
    ) -> Any:
        """A variable on the tensor grid of `axes`, or else at the nodes."""
        if name in self._fields:
            return solution.at_nodes(name) if axes is None else solution.on_grid(name, axes)
        if name in self._axis_names:
            grid = np.ix_(*(solution.nodes if axes is None else axes))
            return grid[self._axis_names.index(name)][np.newaxis]
        return _volumes(solution) if name == "weights" and name not in scalars else scalars[name]

    def _value(
        self,
        node: Node,
        solution: Solution,
        axes: Sequence[Floats] | None,
        scalars: Mapping[str, Any],
        averages: Mapping[str, Floats] | None = None,
    ) -> Any:
        known: dict[Node, Any] = {name: each[np.newaxis] for name, each in (averages or {}).items()}
        for leaf in set(leaves(node)) - known.keys():
            if isinstance(leaf, str):
                known[leaf] = self._variable(leaf, solution, axes, scalars)
            elif isinstance(leaf, Call) and leaf.name in self._fields:
                known[leaf] = solution.on_grid(leaf.name, [np.array([x]) for x in leaf.arguments])
            elif isinstance(leaf, Call):
                inside, jumps = leaf.arguments[0], None
                if leaf.name in _AVERAGES and variables_in(inside) & set(self._axis_names):
                    inside, jumps = with_jumps_averaged(inside, self._edges(solution))
                values = self._value(inside, solution, None, scalars, jumps)
                known[leaf] = _reduced(leaf.name, values, _volumes(solution))
        return evaluate(node, known)

    def _edges(self, solution: Solution) -> dict[str, Floats]:
        """The ends of the stretch that each node's weight stands for."""
        sides = zip(self._axis_names, self._box, solution.weights, strict=True)
        return {name: np.cumsum([low, *weights]) for name, (low, _), weights in sides}

    def _of_function(
        self, function: Term, solution: Solution, size: int, scalars: Mapping[str, Any]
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


def by_index(values: Sequence[Values]) -> Any:
    """What `Sampler.sample` returns, from the values at each index."""
    if isinstance(values[0], dict):
        return {name: np.array([each[name] for each in values]) for name in values[0]}  # type: ignore[call-overload]
    return np.array(values)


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


def _integrands(node: Node) -> Iterator[Node]:
    for leaf in leaves(node):
        if isinstance(leaf, Call) and leaf.name in REDUCTIONS:
            yield _pointwise_part(leaf.arguments[0])
            yield from _integrands(leaf.arguments[0])


def _pointwise_part(node: Node) -> Node:
    """`node` with 1 for each integral, extreme and point value in it."""
    if not isinstance(node, Call):
        return node
    arguments = tuple(map(_pointwise_part, node.arguments))
    return Call(node.name, arguments) if is_pointwise(node) else 1.0


def _volumes(solution: Solution) -> Floats:
    volumes: Floats = reduce(np.multiply, np.ix_(*solution.weights))
    return volumes[np.newaxis]


def _reduced(name: str, values: Any, volumes: Floats) -> Floats:
    shape = np.broadcast_shapes(np.shape(values), volumes.shape)
    # Row by row in C order, so that a sample's rounding does not depend on the size of its batch.
    rows = np.ascontiguousarray(np.broadcast_to(values, shape)).reshape(shape[0], -1)
    if name in ("max", "min"):
        numbers = rows.max(axis=1) if name == "max" else rows.min(axis=1)
    else:
        with np.errstate(all="ignore"):
            numbers = np.einsum("ij,j->i", rows, volumes.ravel())
        numbers /= volumes.sum() if name == "mean" else 1.0
    return np.reshape(numbers, (-1, *(1,) * (len(shape) - 1)))
