"""Time stepping, many paths at a time.

The state has a vector for each node, with node j in row j + 2 and two rows of zeros at the end.
The forward sweep writes node j to row j, which it has finished reading, so one buffer is enough.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Program(NamedTuple):
    """All that a solve needs but the noise. A `kind` stands for one length of time step."""

    start: Floats
    steps: int
    periods: NDArray[np.int64]
    """For each period: its steps, their kind, whether to report after it, whether to cut."""
    stencils: Floats
    """[kind, p] multiplies the p-th power of a step's Brownian increment."""
    factors: Floats
    """[kind] is the left side, after `factorise`."""
    survival: Floats
    cut: Floats
    """Multiplies the first nodes at a cut."""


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
def _weight(stencils: Floats, kind: int, offset: int, dm: Lanes) -> Lanes:
    slope = fma(stencils[kind, 2, offset], dm, stencils[kind, 1, offset])
    return fma(slope, dm, stencils[kind, 0, offset])


@inner
def _sweep_stencil(like: Lanes, state: Pointer, program: Program, kind: int, dm: Lanes) -> None:
    """The forward sweep, with a five-point stencil on the right side."""
    s, factors = program.stencils, program.factors
    # Multiplications set the speed, and the two usual shapes of stencil each need two fewer.
    narrow = paired = True
    for p in range(3):
        narrow &= (s[kind, p, 0] == 0) & (s[kind, p, 4] == 0)
        paired &= (s[kind, p, 0] == s[kind, p, 4]) & (s[kind, p, 1] == -s[kind, p, 3])
    w0, w1, w2 = _weight(s, kind, 0, dm), _weight(s, kind, 1, dm), _weight(s, kind, 2, dm)
    w3, w4 = _weight(s, kind, 3, dm), _weight(s, kind, 4, dm)
    v2, v3 = load(like, state, 2), load(like, state, 3)
    v0 = v1 = y = like
    for j in range(factors.shape[1]):
        v4 = load(like, state, j + 4)
        right = fma(w2, v2, NEVER_SUBNORMAL)
        if paired:
            right = fma(w4, v4 + v0, fma(w3, v3 - v1, right))
        elif narrow:
            right = fma(w3, v3, fma(w1, v1, right))
        else:
            right = fma(w4, v4, fma(w3, v3, fma(w1, v1, fma(w0, v0, right))))
        y = fma(factors[kind, j, 0], y, right)
        store(state, j, y)
        v0, v1, v2, v3 = v1, v2, v3, v4


@inner
def _sweep_transport(
    like: Lanes, state: Pointer, program: Program, kind: int, dm: Lanes, speed: Floats
) -> None:
    """The forward sweep, with V + G (a V + b G V) on the right side.

    (G V)[j] = u[j-1] - u[j+1] for u = speed V. The first two columns of the stencil are a and b.
    """
    factors = program.factors
    a, b = _weight(program.stencils, kind, 0, dm), _weight(program.stencils, kind, 1, dm)
    v, v_next = load(like, state, 2), load(like, state, 3)
    u, u_next = speed[0] * v, speed[1] * v_next
    flux_before, flux, y = like, a * u - b * (speed[0] * u_next), like
    for j in range(factors.shape[1]):
        v_after = load(like, state, j + 4)
        u_after = speed[j + 2] * v_after
        flux_next = fma(a, u_next, b * (speed[j + 1] * (u - u_after)))
        y = fma(factors[kind, j, 0], y, v + NEVER_SUBNORMAL + (flux_before - flux_next))
        store(state, j, y)
        v, v_next, u, u_next = v_next, v_after, u_next, u_after
        flux_before, flux = flux, flux_next


@inner
def _sweep_back(like: Lanes, state: Pointer, factors: Floats, kind: int) -> None:
    x = like
    for j in range(factors.shape[1] - 1, -1, -1):
        x = fma(factors[kind, j, 2], x, factors[kind, j, 1] * load(like, state, j))
        store(state, j + 2, x)


@inner
def _solve_block(
    like: Lanes,
    path: int,
    dw: Floats,
    program: Program,
    speed: Floats | None,
    state: Pointer,
    losses: Floats,
) -> None:
    nodes, periods = len(program.start), program.periods
    for j in range(nodes + 2):
        store(state, j + 2, splat(like, program.start[j] if j < nodes else 0.0))
    merged = dw.shape[1] // program.steps
    step = report = 0
    dm = increment(like, dw, path, 0, merged)
    for period in range(len(periods)):
        kind = periods[period, 1]
        for _ in range(periods[period, 0]):
            if speed is None:
                _sweep_stencil(like, state, program, kind, dm)
            else:
                _sweep_transport(like, state, program, kind, dm, speed)
            # Fetched a step ahead, so that the wait for memory overlaps the backward sweep.
            step = min(step + 1, program.steps - 1)
            dm = increment(like, dw, path, step, merged)
            _sweep_back(like, state, program.factors, kind)
        if periods[period, 2]:
            mass = like
            for j in range(nodes):
                mass = fma(program.survival[j], load(like, state, j + 2), mass)
            for position in range(min(width(like), dw.shape[0] - path)):
                losses[path + position, report] = 1.0 - lane(mass, position)
            report += 1
        if periods[period, 3]:
            for j in range(len(program.cut)):
                store(state, j + 2, program.cut[j] * load(like, state, j + 2))


@compiled
def solve(
    dw: Floats, program: Program, speed: Floats | None, lanes: int, scratch: Floats, losses: Floats
) -> None:
    """Write 1 - survival . V to `losses[path, report]`, for each row of increments `dw`.

    `speed` is None for constant coefficients, and otherwise ends in two zeros past the last node.
    `scratch` has room for the state with `lanes` lanes, 8 or 16.
    """
    state = aligned(scratch)
    path = 0
    while path < dw.shape[0]:
        if lanes == 16 and dw.shape[0] - path > 8:
            _solve_block(zeros(16), path, dw, program, speed, state, losses)
            path += 16
        else:
            _solve_block(zeros(8), path, dw, program, speed, state, losses)
            path += 8
