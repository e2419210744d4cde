"""Sums, products and derivatives of trees."""

import itertools
import math
from collections.abc import Collection, Sequence
from functools import reduce

from mimc_core import ConfigError
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.parser import parse
from mimc_kit.formulas.tree import Call, Node, folded, is_pointwise, names_in, parts, substituted

_MOST_PARTS = 20_000
_NUDGE = 2.0**-20

# The slopes of each call in its arguments a and b. Jumps count as flat.
_SLOPES = {
    ("+", 2): ("1", "1"),
    ("-", 2): ("1", "-1"),
    ("-", 1): ("-1",),
    ("*", 2): ("b", "a"),
    ("/", 2): ("1 / b", "-a / b^2"),
    ("^", 2): ("b * a^(b - 1)", "log(a) * a^b"),
    ("abs", 1): ("sign(a)",),
    ("sqrt", 1): ("0.5 / sqrt(a)",),
    ("exp", 1): ("exp(a)",),
    ("log", 1): ("1 / a",),
    ("log10", 1): (f"{1 / math.log(10)} / a",),
    ("sin", 1): ("cos(a)",),
    ("cos", 1): ("-sin(a)",),
    ("tan", 1): ("1 + tan(a)^2",),
    ("asin", 1): ("1 / sqrt(1 - a^2)",),
    ("acos", 1): ("-1 / sqrt(1 - a^2)",),
    ("atan", 1): ("1 / (1 + a^2)",),
    ("sinh", 1): ("cosh(a)",),
    ("cosh", 1): ("sinh(a)",),
    ("tanh", 1): ("1 - tanh(a)^2",),
    ("erf", 1): ("2 / sqrt(pi) * exp(-a^2)",),
    ("min", 2): ("step(b - a)", "step(a - b)"),
    ("max", 2): ("step(a - b)", "step(b - a)"),
}


def plus(*nodes: Node) -> Node:
    terms = [each for each in nodes if each != 0.0]
    return reduce(lambda *ab: folded(Call("+", ab)), terms) if terms else 0.0


def minus(a: Node, b: Node) -> Node:
    return 0.0 if a == b else a if b == 0.0 else folded(Call("-", (a, b)))


def times(*nodes: Node) -> Node:
    factors = [each for each in nodes if each != 1.0]
    if 0.0 in factors:
        return 0.0
    return reduce(lambda *ab: folded(Call("*", ab)), factors) if factors else 1.0


def over(a: Node, b: Node) -> Node:
    return a if a == 0.0 or b == 1.0 else folded(Call("/", (a, b)))


def slope(node: Node, variable: str) -> Node:
    """The partial derivative of `node` in `variable`."""
    if not isinstance(node, Call) or variable not in names_in(node):
        return float(node == variable)
    if node.name == "^" and node.arguments[1] in (0.0, 1.0):
        return times(node.arguments[1], slope(node.arguments[0], variable))
    if callable(node.name):
        ahead, behind = (
            substituted(node, {variable: plus(variable, by)}) for by in (_NUDGE, -_NUDGE)
        )
        return times(0.5 / _NUDGE, minus(ahead, behind))
    terms, given = [], dict(zip("ab", node.arguments, strict=False))
    rules = _SLOPES.get((node.name, len(node.arguments)), ())
    for rule, argument in zip(rules, node.arguments, strict=False):
        if (inner := slope(argument, variable)) != 0.0:
            terms.append(times(substituted(parse(rule, "", "ab", {}), given), inner))
    return plus(*terms)


def expanded(node: Node, axes: Sequence[str], unknowns: Collection[str], key: str) -> Node:
    """`node` after the chain rule, so that its only derivatives are variables such as u'0."""
    if not isinstance(node, Call):
        return node
    arguments = tuple(expanded(each, axes, unknowns, key) for each in node.arguments)
    if (axis := derivatives.axis_of(node)) is None:
        return folded(Call(node.name, arguments))
    (inside,) = arguments
    total = slope(inside, axes[axis])
    for variable in sorted(names_in(inside)):
        name, taken = derivatives.split(variable)
        if name in unknowns:
            further = derivatives.joined(name, [*taken, axis])
            total = plus(total, times(slope(inside, variable), further))
    if next(itertools.islice(parts(total), _MOST_PARTS, None), None) is not None:
        advice = "Simplify what is differentiated"
        raise ConfigError(f"its derivatives have over {_MOST_PARTS:,} parts. {advice}", key)
    return total


def summands(node: Node, constants: Collection[str]) -> list[tuple[Node, Node]]:
    """`node` as a sum of factor * term, where the factors have no variable but `constants`."""
    if is_constant(node, constants):
        return [(node, 1.0)]
    if not isinstance(node, Call):
        return [(1.0, node)]

    def scaled(factor: Node, inside: Node) -> list[tuple[Node, Node]]:
        return [(times(factor, own), term) for own, term in summands(inside, constants)]

    if (axis := derivatives.axis_of(node)) is not None:
        return [(own, derivatives.along(axis, term)) for own, term in scaled(1.0, *node.arguments)]
    if node.name in ("+", "-"):
        *left, right = node.arguments
        first = scaled(1.0, left[0]) if left else []
        return first + scaled(1.0 if node.name == "+" else -1.0, right)
    if node.name in ("*", "/"):
        a, b = node.arguments
        if is_constant(b, constants):
            return scaled(b if node.name == "*" else over(1.0, b), a)
        if node.name == "*" and is_constant(a, constants):
            return scaled(a, b)
    return [(1.0, node)]


def is_constant(node: Node, constants: Collection[str]) -> bool:
    return all(
        is_pointwise(part)
        if isinstance(part, Call)
        else isinstance(part, float) or part in constants
        for part in parts(node)
    )


def is_affine(node: Node, variables: Collection[str]) -> bool:
    """Whether `node` is, by its form, a constant plus multiples of `variables` and derivatives."""
    if not isinstance(node, Call):
        return True
    varying = [each for each in node.arguments if not names_in(each).isdisjoint(variables)]
    if node.name == "*":
        is_linear = len(varying) == 1
    elif node.name == "/":
        is_linear = names_in(node.arguments[1]).isdisjoint(variables)
    else:
        is_linear = node.name in ("+", "-") or derivatives.axis_of(node) is not None
    return not varying or (is_linear and all(is_affine(each, variables) for each in varying))
