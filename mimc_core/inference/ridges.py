"""Mixed differences that are no product of one factor for each direction.

An implicit step gets a mode right only once it resolves it. On a fine mesh the differences in time
then go on rising long after they fall on a coarse one, and the bias lies along a *ridge* that the
trend cannot follow. So the trend is fitted again with a term g l_i l_j for each pair of directions.
Each line of indices is continued as that fit has it, with g on the cautious side.
"""

import numpy as np

from mimc_core.indices import Floats, Index
from mimc_core.inference.decay import BIT, SLOW_RATE, Decay, Sizes
from mimc_core.inference.lattice import Lattice, Levels

_SCALE, _DOF = 0.2, 10.0  # of the prior of g, in bits
_REACH = 16  # levels beyond the end of a line
_NEGLIGIBLE = 1e-3  # of the largest excess


def ridge_excess(
    lattice: Lattice, decay: Decay, trend: Sizes, caution: float
) -> dict[Index, Floats]:
    """For indices outside the set, by how much their lines predict more than `trend`, by pool."""
    first, second = lattice.pairs
    if not (count := len(first)):
        return {}

    def products(levels: Levels) -> Floats:
        return (levels[:, first] * levels[:, second]).astype(float)

    fit = decay.refitted(products(lattice.levels[1:]), _SCALE, _DOF)

    def fitted(levels: Levels) -> Floats:
        design = np.hstack([lattice.design_rows(levels), products(levels)])
        return np.asarray(fit.coefficients @ design.T / BIT)

    rows, directions = lattice.line_ends
    ends, units = lattice.levels[rows], np.eye(lattice.ndim, dtype=int)[directions]
    falls = fitted(ends) - fitted(ends + units)
    change = products(ends + units) - products(ends)
    falls -= (
        caution
        * np.sqrt(((change @ fit.covariance[:, -count:, -count:]) * change).sum(axis=2))
        / BIT
    )
    steps = np.arange(_REACH)
    logs = fit.logs[:, rows - 1] / BIT - np.maximum(falls, 0)
    own = np.exp2(logs[:, :, None] - np.maximum(falls, SLOW_RATE)[:, :, None] * steps)
    beyond = ends[:, None] + (1 + steps[:, None]) * units[:, None]
    expected = trend.at(beyond.reshape(-1, lattice.ndim)).reshape(own.shape)
    more = (own - expected) * (expected > 0)  # the trend is zero in an exact direction
    more *= more > _NEGLIGIBLE * more.max(axis=(1, 2), keepdims=True).clip(0)

    excess: dict[Index, Floats] = {}
    for line, step in np.argwhere(more.any(axis=0)).tolist():
        index = tuple(beyond[line, step].tolist())
        excess[index] = np.maximum(excess.get(index, 0.0), more[:, line, step])
    return excess
