"""Jumps and point masses in a formula: where they lie, and their averages over a mesh's cells.

Sampled at the nodes, step(x - 0.26) would be step(x - 0.25) on 4, 8, 16 and 32 cells alike, and no
difference between those meshes would show the error.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas.derivatives import axis_of
from mimc_kit.formulas.tree import (
    COMPARISONS,
    Call,
    Node,
    evaluate,
    is_pointwise,
    leaves,
    names_in,
    parts,
    variables_in,
)

POINT_MASS = "delta"
JUMPS = ("step", "sign", *COMPARISONS)

_POINTS = 2**20  # in all, at which a jump is looked for
_FEWEST_POINTS_A_CELL = 4
_BISECTIONS = 40


def with_jumps_averaged(node: Node, edges: Mapping[str, Floats]) -> tuple[Node, dict[str, Floats]]:
    """`node` with a new variable for each jump in the coordinates alone, and their values.

    `edges` has the ends of the cells along each coordinate. A value has an axis for each of them.
    """
    node, jumps = with_jumps_named(node, edges)
    return node, {name: averages(jump, edges) for name, jump in jumps.items()}


def with_jumps_named(node: Node, coordinates: Collection[str]) -> tuple[Node, dict[str, Call]]:
    """`node` with a new variable for each jump or point mass in `coordinates`, and those calls."""
    jumps: dict[str, Call] = {}

    def replaced(node: Node) -> Node:
        if not isinstance(node, Call):
            return node
        if node.name in (*JUMPS, POINT_MASS):
            inside = [leaf for each in node.arguments for leaf in leaves(each)]
            if all(isinstance(leaf, float) or leaf in coordinates for leaf in inside):
                jumps[repr(node)] = node
                return repr(node)
        if is_pointwise(node) or axis_of(node) is not None:
            return Call(node.name, tuple(map(replaced, node.arguments)))
        return node

    return replaced(node), jumps


def averages(jump: Call, edges: Mapping[str, Floats]) -> Floats:
    if jump.name == POINT_MASS:
        return _spread(jump, edges)
    return _averages(jump, tuple((name, each.tobytes()) for name, each in edges.items()))


def point_masses(node: Node) -> Iterator[tuple[str, float, float]]:
    """The coordinate, the position and the mass of each delta(...) in `node`."""
    for part in parts(node):
        if isinstance(part, Call) and part.name == POINT_MASS:
            (name,) = names_in(part)
            at_0, at_1 = (float(evaluate(part.arguments[0], {name: x})) for x in (0.0, 1.0))
            rate = at_1 - at_0 or math.nan
            yield name, -at_0 / rate, 1 / abs(rate)


def check_point_masses(node: Node, axes: Sequence[str], key: str) -> set[str]:
    """Refuse a delta(...) that is no measure. Returns the coordinates of those in `node`."""
    if not isinstance(node, Call):
        return set()
    if node.name == POINT_MASS:
        names = set(names_in(node))
        is_sound = len(names) == 1 and names <= set(axes) and _is_line(node.arguments[0])
        if not (is_sound and all(math.isfinite(at) for _, at, _ in point_masses(node))):
            fact = "delta takes one coordinate minus a fixed position"
            raise ConfigError(f"{fact}, as in delta({axes[0]} - 0.5)", key)
        return names
    inside = [check_point_masses(each, axes, key) for each in node.arguments]
    is_sound = node.name in ("+", "-") or not any(inside)
    is_sound |= node.name == "*" and not inside[0] & inside[1]
    if not (is_sound or (node.name == "/" and not inside[1])):
        raise ConfigError(
            "a point mass has no values, so it can only be added and multiplied, by another only "
            "along another axis. For a narrow peak, write a Gaussian",
            key,
        )
    return set().union(*inside)


def check_positions(node: Node, ranges: Mapping[str, tuple[float, float]], key: str) -> None:
    for name, position, _ in point_masses(node):
        low, high = ranges[name]
        if not low < position < high:
            fact = f"the point mass at {name} = {position:g} is not inside ({low:g}, {high:g})"
            raise ConfigError(f"{fact}. Move it, or widen the domain", key)


def without_point_masses(node: Node) -> Node:
    """`node` with 1 for each."""
    if not isinstance(node, Call):
        return node
    arguments = tuple(map(without_point_masses, node.arguments))
    return 1.0 if node.name == POINT_MASS else Call(node.name, arguments)


def _is_line(node: Node) -> bool:
    if not isinstance(node, Call):
        return True
    is_fixed = [isinstance(each, float) for each in node.arguments]
    is_scaled = (node.name == "*" and any(is_fixed)) or (node.name == "/" and is_fixed[1])
    return (is_scaled or node.name in ("+", "-")) and all(map(_is_line, node.arguments))


def _spread(call: Call, edges: Mapping[str, Floats]) -> Floats:
    """A quadratic B-spline on three cells, whose variance is the same wherever the point lies."""
    ((name, position, mass),) = point_masses(call)
    cells, width = len(edges[name]) - 1, edges[name][1] - edges[name][0]
    cell, share = divmod((position - edges[name][0]) / width, 1)
    weights = np.array([(1 - share) ** 2 / 2, 0.5 + share * (1 - share), share**2 / 2])
    reached = (int(cell) + np.arange(-1, 2)).clip(0, cells - 1)
    density: Floats = np.bincount(reached, weights, cells) * (mass / width)
    return density.reshape([cells if each == name else 1 for each in edges])


def jump_positions(
    node: Node, name: str, ends: tuple[float, float], others: Mapping[str, Floats]
) -> list[Floats]:
    """Where `node` jumps between the `ends` of the coordinate `name`, on each of some lines.

    The positions are shares of the way from end to end. `others` has a column for each other
    variable that is known, with its value on each line.
    """
    lines = max((len(each) for each in others.values()), default=1)
    found: list[list[float]] = [[] for _ in range(lines)]
    for jump in {part for part in parts(node) if isinstance(part, Call) and part.name in JUMPS}:
        inside = set(leaves(jump))
        if name not in inside or any(
            not (isinstance(leaf, float) or leaf == name or leaf in others) for leaf in inside
        ):
            continue
        columns = {key: others[key] for key in variables_in(jump) - {name}}
        given = {key: np.broadcast_to(each, (lines, 1)) for key, each in columns.items()}
        x = np.linspace(*ends, _POINTS // (lines if given else 1) + 1)
        values = np.nan_to_num(evaluate(jump, {**given, name: x[np.newaxis]}))
        rows, cells = np.nonzero(np.diff(values))
        low, high, before = x[cells], x[cells + 1], values[rows, cells]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            point = {key: each[rows, 0] for key, each in given.items()}
            is_before = evaluate(jump, {**point, name: middle}) == before
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        for line, positions in enumerate(found):
            positions += list(high[rows == line] if given else high)
    shares = ((np.array(each) - ends[0]) / (ends[1] - ends[0]) for each in found)
    distinct = (np.unique(each.round(12)) for each in shares)
    return [each[(each > 0) & (each < 1)] for each in distinct]


@lru_cache(maxsize=256)
def _averages(jump: Call, mesh: tuple[tuple[str, bytes], ...]) -> Floats:
    used = variables_in(jump)
    points, shape = {}, []
    for name, packed in mesh:
        edges = np.frombuffer(packed) if name in used else np.zeros(2)
        cells = len(edges) - 1
        count = max(int(_POINTS ** (1 / len(used))) // cells, _FEWEST_POINTS_A_CELL)
        count = count if name in used else 1
        shares = (np.arange(count) + 0.5) / count
        points[name] = (edges[:-1, np.newaxis] + np.outer(np.diff(edges), shares)).ravel()
        shape += [cells, count]
    values = evaluate(jump, dict(zip(points, np.ix_(*points.values()), strict=True)))
    averages: Floats = np.reshape(values, shape).mean(axis=tuple(range(1, len(shape), 2)))
    return averages
