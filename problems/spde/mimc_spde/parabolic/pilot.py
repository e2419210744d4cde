"""A few trial paths, for what an equation makes of itself: fronts, patterns and instabilities."""

import math
from collections.abc import Callable

import numpy as np

from mimc_core import Floats
from mimc_spde.box import Cells
from mimc_spde.parabolic.equation import BlowUp

PATHS = 8

_AGREEMENT = 0.1  # of a mean square
_NEGLIGIBLE = 1e-4  # of the largest that an unknown has
_SAME_TIME = 0.02
_MOST_WORK = 2**21  # cells times steps, of a trial
_CELLS_A_STEP = 32  # a step's own cost


def tried(
    mean_squares: Callable[[list[tuple[Cells, int]]], Floats],
    cells: Cells,
    steps: int,
    cells_are_open: bool,
    steps_are_open: bool,
    tie: int,
) -> tuple[Cells, int]:
    """Double the steps and the cells until refining either changes the solution's size but little.

    `mean_squares` solves some meshes on one noise, in the shape (meshes, paths, unknowns). Sizes
    can be compared even where the paths are chaotic. Each doubling of the cells needs `tie` times
    the steps. The steps are tried at half their number, as a run meets wilder paths than a trial.
    """
    lost_at = math.nan
    while True:
        finer, more = tuple(4 * n for n in cells), steps * tie**2
        if (math.prod(finer) + _CELLS_A_STEP) * 2 * more > _MOST_WORK:
            return cells, steps
        try:
            fewer = more if more % 2 else more // 2
            best, *coarser = mean_squares([(finer, 2 * more), (finer, fewer), (cells, 2 * steps)])
            lacks_steps, lacks_cells = (_differs(each, best) for each in coarser)
        except BlowUp as error:
            # If shorter steps do not move the time of a blow-up, they are not its cause.
            lacks_cells = math.isclose(error.time, lost_at, rel_tol=_SAME_TIME)
            lacks_steps, lost_at = not lacks_cells, error.time
        if lacks_steps and steps_are_open:
            steps *= 2
        elif lacks_cells and cells_are_open:
            cells, steps = tuple(2 * n for n in cells), steps * (tie if steps_are_open else 1)
            lost_at = math.nan
        else:
            return cells, steps


def _differs(coarse: Floats, fine: Floats) -> bool:
    sizes = fine.mean(axis=0)
    allowed = _AGREEMENT * np.maximum(sizes, _NEGLIGIBLE * sizes.max())
    # Chaos parts the paths, so a few of them agree only up to a sampling error. So would nonsense.
    by_chance = np.minimum(2 * (coarse - fine).std(axis=0) / math.sqrt(len(fine)), 2 * allowed)
    return bool((np.abs(coarse.mean(axis=0) - sizes) > allowed + by_chance).any())
