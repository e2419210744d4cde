"""One mesh, made ready for the kernel."""

import math
from collections.abc import Sequence

import numpy as np

from mimc_core import Floats
from mimc_zakai.functionals import Trapezoid
from mimc_zakai.kernel.tridiagonal import factorise
from mimc_zakai.mesh.grid import Grid
from mimc_zakai.plane import kernel
from mimc_zakai.plane.axis import Axis
from mimc_zakai.schemes import Wide


def _axis_arguments(axis: Axis, grid: Grid, k: float) -> tuple[float, Floats, Floats]:
    """What `kernel.solve` needs for one axis: its `scale`, its LU factors and its `vectors`."""
    row = Wide().step(grid.h, k, axis.mu, axis.rho).left[1:4]
    factors = np.array([np.tile(each, (grid.nodes, 1)) for each in (row, row[::-1])])
    for matrix in factors:
        factorise(matrix)
    survival = grid.h * Trapezoid().survival(grid.points(), grid.h)
    return math.sqrt(axis.rho) / (2 * grid.h), factors, np.array([grid.dirac(axis.start), survival])


class Solver:
    """Takes `steps` steps of length `k` on the product of two grids, and gives the loss."""

    def __init__(self, axes: Sequence[Axis], grids: Sequence[Grid], steps: int, k: float) -> None:
        # Lines run along the shorter axis, so that a few of them always fit in the cache.
        across, along = self._order = (0, 1) if grids[0].nodes >= grids[1].nodes else (1, 0)
        scale, factors, vectors = _axis_arguments(axes[along], grids[along], k)
        prepared = (*_axis_arguments(axes[across], grids[across], k), scale, factors[0], vectors)
        self._arguments = (steps, k, *prepared)
        self._scratch_size = kernel.scratch_size(grids[across].nodes, grids[along].nodes)

    def __call__(self, dm: Sequence[Floats], losses: Floats) -> None:
        """Fill `losses` from the increments of M^x and M^y, a multiple of the steps for each."""
        across, along = self._order
        kernel.solve(dm[across], dm[along], *self._arguments, np.empty(self._scratch_size), losses)
