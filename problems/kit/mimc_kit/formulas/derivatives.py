"""How derivatives are written, by users and in trees.

In a tree, the derivative of f along an axis is `along(axis, f)`. Where it must be a variable
instead, that of u along the axes 0 and 1 is named u'01, which no user can type.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache, partial, reduce

from mimc_kit.formulas.tree import Call, Node

MOST_ORDER = 4

_NUMBERED, _LETTERED = ("x1", "x2", "x3"), ("x", "y")
AXIS_OF = {name: at for names in (_NUMBERED, _LETTERED) for at, name in enumerate(names)}
_CALLS = tuple(f"d/d{name}" for name in _NUMBERED)
_AXIS = "x[123]?|y"


def axes_among(variables: Collection[str]) -> list[str]:
    """The coordinates among `variables`, in the order of the axes."""
    return [name for name in (_LETTERED, _NUMBERED)["x1" in variables] if name in variables]


def meaning(word: str, axes: Sequence[str], unknowns: Collection[str]) -> str | None:
    """The variable that `word` stands for, if it is an axis' other name or a derivative."""
    if AXIS_OF.get(word, len(axes)) < len(axes):
        return axes[AXIS_OF[word]]
    name, _, suffix = word.rpartition("_")
    if name in unknowns and re.fullmatch(f"({_AXIS})+", suffix):
        taken = [AXIS_OF[each] for each in re.findall(_AXIS, suffix)]
        return joined(name, taken) if max(taken) < len(axes) else None
    return None


def joined(name: str, axes: Sequence[int]) -> str:
    return f"{name}'{''.join(map(str, sorted(axes)))}" if axes else name


@lru_cache(maxsize=1024)
def split(variable: str) -> tuple[str, tuple[int, ...]]:
    """Undo `joined`."""
    found = re.fullmatch(r"(\w+)'(\d+)", variable)
    return (found[1], tuple(map(int, found[2]))) if found else (variable, ())


def spelled(variable: str, axis_names: Sequence[str]) -> str:
    """As a user would write it."""
    name, axes = split(variable)
    return name + "_" * bool(axes) + "".join(axis_names[axis] for axis in axes)


def along(axis: int, node: Node) -> Node:
    return 0.0 if isinstance(node, float) else Call(_CALLS[axis], (node,))


def axis_of(node: Node) -> int | None:
    """The axis along which `node` is a derivative, if it is one."""
    return _CALLS.index(node.name) if isinstance(node, Call) and node.name in _CALLS else None


def peeled(node: Node) -> tuple[Node, tuple[int, ...]]:
    """What `node` is a derivative of, and along which axes."""
    axes = []
    while isinstance(node, Call) and (axis := axis_of(node)) is not None:
        node = node.arguments[0]
        axes.append(axis)
    return node, tuple(sorted(axes))


def as_calls(node: Node) -> Node:
    """`node` with calls for the variables that are derivatives."""
    if isinstance(node, Call):
        return Call(node.name, tuple(map(as_calls, node.arguments)))
    if isinstance(node, str):
        node, axes = split(node)
        for axis in axes:
            node = along(axis, node)
    return node


def order(node: Node) -> int:
    """The most derivatives that lie inside each other."""
    if not isinstance(node, Call):
        return 0
    return (axis_of(node) is not None) + max(map(order, node.arguments), default=0)


def operators(axes: int) -> dict[str, Callable[[Node], Node]]:
    """d_dx and its like, by the names that users write."""

    def laplacian(node: Node) -> Node:
        seconds = [along(axis, along(axis, node)) for axis in range(axes)]
        return 0.0 if isinstance(node, float) else reduce(lambda *ab: Call("+", ab), seconds)

    firsts = {f"d_d{name}": partial(along, at) for name, at in AXIS_OF.items() if at < axes}
    return {**firsts, "laplacian": laplacian}
