"""Jumps in a formula, averaged over the cells of a mesh.

Sampled at the nodes, step(x - 0.26) would be step(x - 0.25) on 4, 8, 16 and 32 cells alike, and no
difference between those meshes would show the error.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mimc_core import Floats
from mimc_kit.formulas.tree import Call, Node, evaluate, is_pointwise, leaves, variables_in

_JUMPS = ("step", "sign")
_POINTS = 2**20  # in all, at which a jump is looked for
_FEWEST_POINTS_A_CELL = 4


def with_jumps_averaged(node: Node, edges: Mapping[str, Floats]) -> tuple[Node, dict[str, Floats]]:
    """`node` with a new variable for each jump in the coordinates alone, and their values.

    `edges` has the ends of the cells along each coordinate. A value has an axis for each of them.
    """
    averages: dict[str, Floats] = {}

    def replaced(node: Node) -> Node:
        if not (isinstance(node, Call) and is_pointwise(node)):
            return node
        is_fixed = all(isinstance(leaf, float) or leaf in edges for leaf in leaves(node))
        if not (node.name in _JUMPS and is_fixed):
            return Call(node.name, tuple(map(replaced, node.arguments)))
        mesh = tuple((name, each.tobytes()) for name, each in edges.items())
        averages[repr(node)] = _averages(node, mesh)
        return repr(node)

    return replaced(node), averages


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
