"""Time stepping, many paths at a time. The state has a vector for node j in row j + 2."""

from mimc_core import Floats, compiled
from mimc_kit.lanes_kernel import (
    Lanes,
    Pointer,
    aligned,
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
from mimc_zakai.kernel.sweeps import Sweep, Sweeps, begin, finish, stencil_step, transport_step


@inner
def increment(like: Lanes, dw: Floats, path: int, step: int, merged: int) -> Lanes:
    """The Brownian increments of one time step, which spans `merged` columns of `dw`."""
    total = like
    for column in range(step * merged, (step + 1) * merged):
        total = total + gather(like, dw, path, column)
    return total


@inner
def _solve_block(
    like: Lanes,
    path: int,
    dw: Floats,
    program: Sweeps,
    speed: Floats | None,
    state: Pointer,
    losses: Floats,
) -> None:
    nodes, periods = len(program.start), program.periods
    for j in range(-2, nodes + 2):
        store(state, j + 2, splat(like, program.start[j] if 0 <= j < nodes else 0.0))
    merged = dw.shape[1] // program.steps
    step = report = 0
    for period in range(len(periods)):
        steps, kind = periods[period, 0], periods[period, 1]
        begin(like, Sweep(state, program, kind, step & 1))
        for _ in range(steps):
            sweep, dm = (
                Sweep(state, program, kind, step & 1),
                increment(like, dw, path, step, merged),
            )
            if speed is None:
                stencil_step(like, sweep, dm)
            else:
                transport_step(like, sweep, dm, speed)
            step += 1
        finish(like, Sweep(state, program, kind, step & 1))
        if periods[period, 2]:
            used = 0
            for span in range(len(program.spans)):
                mass = like
                for j in range(program.spans[span, 0], program.spans[span, 1]):
                    mass = fma(program.weights[used], load(like, state, j + 2), mass)
                    used += 1
                for position in range(min(width(like), dw.shape[0] - path)):
                    losses[path + position, report] = program.offset - lane(mass, position)
                report += 1
        if periods[period, 3]:
            for j in range(len(program.cut)):
                store(state, j + 2, program.cut[j] * load(like, state, j + 2))


@compiled
def solve(
    dw: Floats,
    program: Sweeps,
    speed: Floats | None,
    wide: bool | None,
    scratch: Floats,
    losses: Floats,
) -> None:
    """Write each date's reports in turn to `losses[path]`, for each row of increments `dw`.

    `speed` is None for constant coefficients, or has a row for each side, ending in two zeros.
    `scratch` has room for the state with 16 lanes if `wide`, else 8. If `wide` is None in place of
    False, numba does not compile the code for 16 lanes.
    """
    state = aligned(scratch)
    path = 0
    while path < dw.shape[0]:
        if wide is not None and wide and dw.shape[0] - path > 8:
            _solve_block(zeros(16), path, dw, program, speed, state, losses)
            path += 16
        else:
            _solve_block(zeros(8), path, dw, program, speed, state, losses)
            path += 8
