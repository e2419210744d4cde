"""The tree of a formula, and its value on arrays."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

MULTIPLIED_POWERS = range(2, 8)
"""These exponents are worked out by multiplying, which is some twenty times faster than `pow`."""


class Call(NamedTuple):
    """An operator or a function, with its arguments."""

    name: Any
    """A text, or a Python function of the arguments."""
    arguments: tuple[Any, ...]


Node = float | str | Call
"""A number, the name of a variable, or a call."""


def _power(base: Any, exponent: Any) -> Any:
    if not (isinstance(exponent, float) and exponent in MULTIPLIED_POWERS):
        return np.power(base, exponent)
    product = base
    for _ in range(int(exponent) - 1):
        product = product * base
    return product


def _erf(x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


def _step(x: Any) -> Any:
    return np.heaviside(x, 0.5)


def _comparison(holds: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, holds(a, b))


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

OPERATORS: dict[tuple[str, int], Callable[..., Any]] = {
    ("+", 2): np.add,
    ("-", 2): np.subtract,
    ("*", 2): np.multiply,
    ("/", 2): np.divide,
    ("^", 2): _power,
    ("-", 1): np.negative,
    **{(name, 2): _comparison(holds) for name, holds in COMPARISONS.items()},
}

FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {
    ("abs", 1): np.abs,
    ("sqrt", 1): np.sqrt,
    ("exp", 1): np.exp,
    ("log", 1): np.log,
    ("log10", 1): np.log10,
    ("sin", 1): np.sin,
    ("cos", 1): np.cos,
    ("tan", 1): np.tan,
    ("asin", 1): np.arcsin,
    ("acos", 1): np.arccos,
    ("atan", 1): np.arctan,
    ("sinh", 1): np.sinh,
    ("cosh", 1): np.cosh,
    ("tanh", 1): np.tanh,
    ("erf", 1): _erf,
    ("sign", 1): np.sign,
    ("step", 1): _step,
    ("min", 2): np.minimum,
    ("max", 2): np.maximum,
}
"""By name and number of arguments."""

POINTWISE = OPERATORS | FUNCTIONS


def is_pointwise(call: Call) -> bool:
    """Other calls, such as an integral, have a meaning only to whoever allowed them."""
    return callable(call.name) or (call.name, len(call.arguments)) in POINTWISE


def leaves(node: Node) -> Iterator[Node]:
    """What `node` is made of by pointwise operations: numbers, variables and other calls."""
    if isinstance(node, Call) and is_pointwise(node):
        for argument in node.arguments:
            yield from leaves(argument)
    else:
        yield node


def variables_in(node: Node) -> frozenset[str]:
    """The variables of `node`, apart from those inside calls that are not pointwise."""
    return frozenset(leaf for leaf in leaves(node) if isinstance(leaf, str))


def parts(node: Node) -> Iterator[Node]:
    """`node` and everything inside it."""
    yield node
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from parts(argument)


def names_in(node: Node) -> frozenset[str]:
    """The variables of `node`, at any depth."""
    return frozenset(part for part in parts(node) if isinstance(part, str))


def folded(call: Call) -> Node:
    """The number that `call` is, if it has no variable."""
    is_constant = all(isinstance(each, float) for each in call.arguments)
    is_known = is_pointwise(call) and not callable(call.name)
    return float(evaluate(call, {})) if is_constant and is_known else call


def substituted(node: Node, replacements: Mapping[Any, Node]) -> Node:
    """`node` with other trees in place of some of its variables."""
    if not isinstance(node, Call):
        return replacements.get(node, node) if isinstance(node, str) else node
    arguments = tuple(substituted(each, replacements) for each in node.arguments)
    return folded(Call(node.name, arguments))


def evaluate(node: Node, leaf_values: Mapping[Any, Any]) -> Any:
    """The value of `node`, given those of its leaves. What is undefined becomes nan or inf."""

    def value(node: Node) -> Any:
        if isinstance(node, float):
            return node
        if isinstance(node, Call) and is_pointwise(node):
            function = POINTWISE.get((node.name, len(node.arguments)), node.name)
            return function(*map(value, node.arguments))
        return leaf_values[node]

    if not isinstance(node, Call):
        return value(node)
    with np.errstate(all="ignore"):
        return value(node)
