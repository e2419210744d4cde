"""Implicit Milstein steps with alternating directions, with a path in each vector lane.

The grid is stored line by line. A step applies the noise stencil, solves along each line, and
solves across the lines. That last solve is left half done: the next step runs through the lines
the other way, so it can substitute back two lines ahead of where it works. A step thus passes over
the grid once, and the five finished lines that the stencil reads stay in the cache.

A new line overwrites the old one two places behind it, which has just been read for the last time,
so one buffer is enough. The grid moves two places in it, and back at the next step. Lines end in
two zeros.
"""

import numpy as np

from mimc_core import Floats, compiled
from mimc_kit.lanes_kernel import (
    ALIGNMENT_SLACK,
    HAS_WIDE_REGISTERS,
    NEVER_SUBNORMAL,
    Lanes,
    Pointer,
    aligned,
    fma,
    inner,
    lane,
    load,
    prefetch,
    splat,
    store,
    zeros,
)
from mimc_zakai.kernel.stepping import increment

# One register a vector: the stencil keeps so many vectors at hand that wider ones would spill.
# Cached code keeps this number, so it must depend on nothing but numba's target.
LANES = 8 if HAS_WIDE_REGISTERS else 4
_SPARE_LINES = 6
_NODES_FETCHED_AHEAD = 128


def scratch_size(lines: int, length: int) -> int:
    """The numbers that `solve` needs for `lines` lines of `length` nodes."""
    return (lines + _SPARE_LINES) * (length + 2) * LANES + ALIGNMENT_SLACK


@inner
def _place(turn: int, step: int, lines: int, length: int) -> int:
    """The first row in the buffer of the line that `step` reaches as number `turn`."""
    return (lines + 1 - turn if step % 2 else turn + 4) * (length + 2)


@inner
def _back_factors(across: Floats, turn: int, step: int) -> tuple[float, float]:
    """(b, c) such that a finished line is b (its half-solved self) + c (the line before it)."""
    lines = across.shape[1]
    if turn >= lines:
        return 0.0, 0.0
    if step == 0:
        return 1.0, 0.0
    return across[1 - step % 2, lines - 1 - turn, 1], across[1 - step % 2, lines - 1 - turn, 2]


@inner
def _clear(like: Lanes, state: Pointer, first: int, count: int) -> None:
    for j in range(count):
        store(state, first + j, like)


@inner
def _step(
    like: Lanes,
    state: Pointer,
    step: int,
    across: Floats,
    along: Floats,
    noise_across: tuple[Lanes, Lanes],
    noise_along: tuple[Lanes, Lanes],
) -> None:
    """Each `noise` has the weights of the first difference, and of that difference taken twice."""
    lines, length = across.shape[1], along.shape[0]
    (a1, a2), (b1, b2) = noise_across, noise_along
    stride = length + 2
    if step % 2:
        a1, stride = like - a1, -stride
    centre, mixed = 1.0 - 2.0 * (a2 + b2), a1 * b1
    for turn in range(2):
        _clear(like, state, _place(turn - 2, step, lines, length), length)
    for turn in range(2):
        here, (b, c) = _place(turn, step, lines, length), _back_factors(across, turn, step)
        for j in range(here, here + length):
            store(state, j, fma(c, load(like, state, j - stride), b * load(like, state, j)))
    for turn in range(lines):
        here, (b, c) = _place(turn, step, lines, length), _back_factors(across, turn + 2, step)
        far_behind, behind = here - 2 * stride, here - stride
        ahead, far_ahead = here + stride, here + 2 * stride
        soon = far_ahead + (1 + _NODES_FETCHED_AHEAD // length) * stride
        # d0..d2 slide along the first difference across this line. The line's own values are read
        # again at each node, as registers are scarcer than loads.
        y = d0 = like
        next_line = load(like, state, ahead)
        d1 = next_line - load(like, state, behind)
        for j in range(length):
            prefetch(state, (soon + j) * LANES)
            finished = fma(c, next_line, b * load(like, state, far_ahead + j))
            store(state, far_ahead + j, finished)
            next_line, node = load(like, state, ahead + j + 1), here + j
            d2 = next_line - load(like, state, behind + j + 1)
            right = fma(a1, d1, fma(centre, load(like, state, node), NEVER_SUBNORMAL))
            right = fma(mixed, d2 - d0, right)
            right = fma(b1, load(like, state, node + 1) - load(like, state, node - 1), right)
            right = fma(b2, load(like, state, node + 2) + load(like, state, node - 2), right)
            right = fma(a2, finished + load(like, state, far_behind + j), right)
            y = fma(along[j, 0], y, right)
            store(state, far_behind + j, y)
            d0, d1 = d1, d2
        previous, a = far_behind - stride, across[step % 2, turn, 0]
        x = like
        for j in range(length - 1, -1, -1):
            row = np.uint64(j)  # spares numba's test for a negative index
            x = fma(along[row, 2], x, fma(along[row, 1], load(like, state, far_behind + j), like))
            store(state, far_behind + j, fma(a, load(like, state, previous + j), x))


@inner
def _noise_weights(dm: Lanes, scale: float, k: float) -> tuple[Lanes, Lanes]:
    return -scale * dm, 0.5 * scale * scale * fma(dm, dm, -k)


@compiled
def solve(
    dm_across: Floats,
    dm_along: Floats,
    steps: int,
    k: float,
    scale_across: float,
    across: Floats,
    vectors_across: Floats,
    scale_along: float,
    along: Floats,
    vectors_along: Floats,
    scratch: Floats,
    losses: Floats,
) -> None:
    """Write the loss to `losses` for each row of the Brownian increments `dm`.

    For each axis, `scale` is sqrt(rho) / 2h, and `vectors` has two rows: the initial density, and
    the weights that sum up the surviving mass. `along` has the LU factors along a line; `across`
    has those across the lines, first forwards and then backwards.
    """
    like, state = zeros(LANES), aligned(scratch)
    lines, length = across.shape[1], along.shape[0]
    merged = dm_across.shape[1] // steps
    _clear(like, state, 0, (lines + _SPARE_LINES) * (length + 2))
    for path in range(0, len(losses), LANES):
        for i in range(lines):
            first = _place(i, 0, lines, length)
            for j in range(length):
                store(state, first + j, splat(like, vectors_across[0, i] * vectors_along[0, j]))
        for step in range(steps):
            a = _noise_weights(increment(like, dm_across, path, step, merged), scale_across, k)
            b = _noise_weights(increment(like, dm_along, path, step, merged), scale_along, k)
            _step(like, state, step, across, along, a, b)
        # The last back substitution commutes with the sum along each line.
        mass = line = like
        for turn in range(lines):
            first, total = _place(turn, steps, lines, length), like
            for j in range(length):
                total = fma(vectors_along[1, j], load(like, state, first + j), total)
            own, carried = _back_factors(across, turn, steps)
            line = fma(carried, line, own * total)
            mass = fma(vectors_across[1, lines - 1 - turn if steps % 2 else turn], line, mass)
        for position in range(min(LANES, len(losses) - path)):
            losses[path + position] = 1.0 - lane(mass, position)
