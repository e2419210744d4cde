"""Where a drift is too gentle to be cut, so that the time loop need not find its slope."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mimc_kit.formulas.tree import MULTIPLIED_POWERS, Call, Node, evaluate, variables_in

NOWHERE = -1.0
OTHER = "(other)"
"""Stands for whatever is free of u and has no known bound."""
_RADII = 2.0 ** np.arange(-20, 40, 0.125)


def gentle_radius(drift: Node, places: Mapping[str, Any], T: float, step: float) -> float:
    """An r such that step |df/du| <= 1 at the `places`, while |u| <= r and t <= T."""
    with np.errstate(all="ignore"):
        _, slope = _bounds(drift, places, T)
        return float(np.where(step * slope <= 1, _RADII, NOWHERE).max())


def _bounds(node: Node, places: Mapping[str, Any], T: float) -> tuple[Any, Any]:
    """Bounds on |f| and |df/du| within each of the radii. They are inf or nan if none is known."""
    if isinstance(node, Call) and callable(node.name):
        return np.float64(np.inf), np.inf
    if variables_in(node) <= places.keys():
        return np.max(np.abs(evaluate(node, places))), 0.0
    if not isinstance(node, Call):
        return (_RADII, 1.0) if node == "u" else (np.float64(T if node != OTHER else 1e300), 0.0)
    name, arguments = node
    if name == "/" and variables_in(arguments[1]) <= places.keys():
        name, arguments = "*", (arguments[0], Call("/", (1.0, arguments[1])))
    sizes, slopes = zip(*(_bounds(each, places, T) for each in arguments), strict=True)
    if name in ("+", "-", "abs", "min", "max"):
        return sum(sizes), sum(slopes)
    if name == "*":
        return sizes[0] * sizes[1], sizes[0] * slopes[1] + sizes[1] * slopes[0]
    if name == "^" and (power := arguments[1]) in MULTIPLIED_POWERS:
        return sizes[0] ** power, power * sizes[0] ** (power - 1) * slopes[0]
    if name in ("sin", "cos", "tanh"):
        return np.float64(1), slopes[0]
    if name in ("exp", "sinh", "cosh"):
        return np.exp(sizes[0]), np.exp(sizes[0]) * slopes[0]
    return np.float64(np.inf), np.inf
