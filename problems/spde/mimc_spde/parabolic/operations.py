"""What a step does beyond pointwise arithmetic, as calls in a tree.

An array has a row for each cell, or for each mode, and a lane for each path.
"""

from typing import Any, NamedTuple

from mimc_kit.formulas.tree import Call, Node


class Operation(NamedTuple):
    kind: str
    options: tuple[Any, ...] = ()


def _call(kind: str, *arguments: Node, options: tuple[Any, ...] = ()) -> Node:
    return Call(Operation(kind, options), arguments)


def to_modes(values: Node, bases: tuple[str, ...]) -> Node:
    return 0.0 if values == 0.0 else _call("transform", values, options=(bases, False))


def to_cells(modes: Node, bases: tuple[str, ...]) -> Node:
    return _call("transform", modes, options=(bases, True))


def mixed(a: Node, x: Node, b: Node, y: Node) -> Node:
    """a x + b y, in one pass."""
    if 0.0 in (a, x, b, y):
        a, x = (b, y) if 0.0 in (a, x) else (a, x)
        return 0.0 if 0.0 in (a, x) else x if a == 1.0 else Call("*", (a, x))
    if a == 1.0 and isinstance(x, Call) and x.name == Operation("mix") and len(x.arguments) == 4:
        return _call("mix", *x.arguments, b, y)
    return _call("mix", a, x, b, y)


def with_next(values: Node, axis: int, own: float, following: float) -> Node:
    """A weighted sum of each row and the next along `axis`. The first follows the last."""
    return _call("next", values, options=(axis, own, following))


def divergence(faces: Node, axis: int, width: float, *walls: Node) -> Node:
    """The differences of `faces` over `width`. `walls` stand in at the ends, unless it wraps."""
    return 0.0 if faces == 0.0 else _call("divergence", faces, *walls, options=(axis, 1 / width))


def largest(values: Node) -> Node:
    """Over the rows, for each path."""
    return values if isinstance(values, float) else _call("largest", values)


def mean(values: Node) -> Node:
    return values if isinstance(values, float) else _call("mean", values)


def reordered(values: Node, rows: tuple[int, ...]) -> Node:
    return _call("reorder", values, options=(rows,))


def normals(columns: tuple[int, ...], factor: Node = 1.0) -> Node:
    """`factor` times these of the draw's normals: one for each row, or one for all."""
    return _call("normals", factor, options=(columns,))


def cut(drift: Node, u: Node, nudged_drift: Any, step: Node, radius: Node) -> Node:
    """The drift f over max(1, -step df/du), so that no step goes further than Newton's.

    `nudged_drift(v)` is f with v in place of u. It is not needed while |u| < `radius`.
    """
    guarded = _call("guard", drift, u, radius)
    nudged = _call("nudge", u, guarded, step)
    return _call("cut", guarded, u, nudged, nudged_drift(nudged), step, radius)
