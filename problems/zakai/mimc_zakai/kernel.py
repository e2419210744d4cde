"""Time stepping for any scheme with constant coefficients, many paths at a time.

The state has a vector for each node, and two rows of zeros at either end: node j is in row j + 2.
"""

from mimc_core import Floats
from mimc_zakai.kernel_lanes import (
    NEVER_SUBNORMAL,
    Lanes,
    Pointer,
    aligned,
    compiled,
    fma,
    gather,
    inner,
    lane,
    load,
    splat,
    store,
    width,
    zeros,
)


@compiled
def factorise(matrix: Floats) -> None:
    """Replace the rows (lower, diagonal, upper) of a tridiagonal matrix by its LU factors.

    With the new rows (a, b, c), solve by y[j] = r[j] + a y[j-1], then x[j] = b y[j] + c x[j+1].
    """
    inverse = back = 0.0
    for j in range(matrix.shape[0]):
        lower = matrix[j, 0]
        matrix[j, 0] = -lower * inverse
        inverse = 1.0 / (matrix[j, 1] + lower * back)
        back = -matrix[j, 2] * inverse
        matrix[j, 1] = inverse
        matrix[j, 2] = back


@inner
def increment(like: Lanes, dw: Floats, path: int, step: int, merged: int) -> Lanes:
    """The Brownian increments of one time step, which spans `merged` columns of `dw`."""
    total = like
    for column in range(step * merged, (step + 1) * merged):
        total = total + gather(like, dw, path, column)
    return total


@inner
def substitute_back(like: Lanes, state: Pointer, factors: Floats) -> None:
    """Finish a solve whose forward sweep left y[j] in row j."""
    x = like
    for j in range(factors.shape[0] - 1, -1, -1):
        x = fma(factors[j, 2], x, fma(factors[j, 1], load(like, state, j), like))
        store(state, j + 2, x)
    store(state, 0, like)
    store(state, 1, like)


@inner
def _weight(stencil: Floats, offset: int, dm: Lanes) -> Lanes:
    return fma(fma(stencil[2, offset], dm, stencil[1, offset]), dm, stencil[0, offset])


@inner
def _solve_block(
    like: Lanes,
    path: int,
    dw: Floats,
    steps: int,
    stencil: Floats,
    factors: Floats,
    start: Floats,
    survival: Floats,
    state: Pointer,
    losses: Floats,
) -> None:
    nodes = factors.shape[0]
    for row in range(nodes + 4):
        store(state, row, splat(like, start[row - 2] if 2 <= row < nodes + 2 else 0.0))
    merged = dw.shape[1] // steps
    # Multiplications set the speed, and the two usual shapes of stencil each need two fewer.
    narrow = paired = True
    for power in range(3):
        narrow &= stencil[power, 0] == 0 and stencil[power, 4] == 0
        paired &= stencil[power, 0] == stencil[power, 4] and stencil[power, 1] == -stencil[power, 3]
    dm = increment(like, dw, path, 0, merged)
    for step in range(steps):
        w0, w1, w2 = _weight(stencil, 0, dm), _weight(stencil, 1, dm), _weight(stencil, 2, dm)
        w3, w4 = _weight(stencil, 3, dm), _weight(stencil, 4, dm)
        y = v0 = v1 = like
        v2, v3 = load(like, state, 2), load(like, state, 3)
        for j in range(nodes):
            v4 = load(like, state, j + 4)
            right = fma(w2, v2, NEVER_SUBNORMAL)
            if paired:
                right = fma(w4, v4 + v0, fma(w3, v3 - v1, right))
            elif narrow:
                right = fma(w3, v3, fma(w1, v1, right))
            else:
                right = fma(w4, v4, fma(w3, v3, fma(w1, v1, fma(w0, v0, right))))
            y = fma(factors[j, 0], y, right)
            store(state, j, y)
            v0, v1, v2, v3 = v1, v2, v3, v4
        # Fetched a step ahead, so that the wait for memory overlaps the back substitution.
        dm = increment(like, dw, path, min(step + 1, steps - 1), merged)
        substitute_back(like, state, factors)
    mass = like
    for j in range(nodes):
        mass = fma(survival[j], load(like, state, j + 2), mass)
    for position in range(min(width(like), dw.shape[0] - path)):
        losses[path + position] = 1.0 - lane(mass, position)


@compiled
def solve(
    dw: Floats,
    steps: int,
    stencil: Floats,
    factors: Floats,
    start: Floats,
    survival: Floats,
    lanes: int,
    scratch: Floats,
    losses: Floats,
) -> None:
    """Write 1 - survival . V(T) for each row of Brownian increments `dw` to `losses`.

    `stencil[p]` multiplies the p-th power of a step's increment. `scratch` has room for the
    state with `lanes` lanes, 8 or 16.
    """
    state = aligned(scratch)
    path = 0
    while path < dw.shape[0]:
        if lanes == 16 and dw.shape[0] - path > 8:
            _solve_block(
                zeros(16), path, dw, steps, stencil, factors, start, survival, state, losses
            )
            path += 16
        else:
            _solve_block(
                zeros(8), path, dw, steps, stencil, factors, start, survival, state, losses
            )
            path += 8
