"""A density as point masses, which a grid can then spread over its nodes."""

from collections.abc import Callable

import numpy as np

from mimc_core import Floats
from mimc_zakai.mesh.grid import Grid

_LEAST_PANELS = 2**13
_MOST_SPLITS = 2**15
_DEPTH = 32
_PANEL_ERROR = 1e-13
_BOOLE = np.array([7, 32, 12, 32, 7]) / 90
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])


def point_masses(density: Callable[[Floats], Floats], grid: Grid) -> tuple[Floats, Floats]:
    """Points and masses that integrate `density` times any polynomial in each cell of `grid`.

    Panels are halved until the density is smooth on them. Its values at the nodes would not do:
    a jump or a narrow peak between them gives an error that is erratic from level to level.
    """
    while grid.nodes < _LEAST_PANELS:
        grid = grid.refined(1)
    width = grid.h
    lefts = np.arange(grid.first, grid.last) * width
    points, masses = [], []
    for depth in range(_DEPTH + 1):
        x = lefts[:, None] + np.linspace(0, width, 5)
        values = density(x.ravel()).reshape(x.shape)
        rough = width * np.abs((values * _FOURTH_DIFFERENCE).sum(1)) > _PANEL_ERROR
        if depth == _DEPTH or rough.sum() > _MOST_SPLITS:
            rough[:] = False
        kept = ~rough & values.any(1)
        points.append(x[kept].ravel())
        masses.append((values[kept] * (width * _BOOLE)).ravel())
        if not rough.any():
            break
        width /= 2
        lefts = np.concatenate([lefts[rough], lefts[rough] + width])
    return np.concatenate(points), np.concatenate(masses)
