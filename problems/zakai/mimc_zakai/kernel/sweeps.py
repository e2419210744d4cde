"""One time step as one pass over the grid, many paths at a time.

A tridiagonal solve eliminates one way and substitutes back the other. Here the steps take turns
from the left (`side` 0) and from the right, so a sweep can finish the last step's solve two nodes
ahead of where it applies the stencil and eliminates. Between steps the state is half solved.

Nodes are numbered in the direction of travel. The state has two rows of zeros at each end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core import Floats
from mimc_kit.lanes_kernel import NEVER_SUBNORMAL, Lanes, Pointer, fma, inner, load, store

# The two usual shapes of stencil need fewer multiplications and registers, which set the speed.
GENERAL, PAIRED, NARROW = range(3)


class Sweeps(NamedTuple):
    """All that a solve needs but the noise. `Timeline` defines periods, kinds and cuts."""

    start: Floats
    """The initial density."""
    steps: int
    periods: NDArray[np.int64]
    stencils: Floats
    """[kind, p] multiplies the p-th power of a step's Brownian increment."""
    shape: int
    """GENERAL, PAIRED or NARROW."""
    factors: Floats
    """[kind, side, node] has the LU factors (a, b, c) of `factorise`. Two rows of zeros follow."""
    offset: float
    spans: NDArray[np.int64]
    """A report is `offset` less a weighted sum over the nodes from [sum, 0] up to [sum, 1]."""
    weights: Floats
    """The weights of the first sum, then those of the second, and so on."""
    cut: Floats
    """The share of the density that a cut leaves at each of the first nodes."""


class Sweep(NamedTuple):
    state: Pointer
    program: Sweeps
    kind: int
    side: int


@inner
def _row(sweep: Sweep, j: int) -> int:
    return 2 + sweep.side * (len(sweep.program.start) - 1) + (1 - 2 * sweep.side) * j


@inner
def _finished(sweep: Sweep, j: int, before: Lanes) -> Lanes:
    """The last step's solution at node j, given the one `before` it."""
    state, program, kind, side = sweep
    own = program.factors[kind, side, j, 1] * load(before, state, _row(sweep, j))
    return fma(program.factors[kind, side, j, 2], before, own)


@inner
def _eliminate(sweep: Sweep, j: int, before: Lanes, right: Lanes) -> Lanes:
    state, program, kind, side = sweep
    y = fma(program.factors[kind, side, j, 0], before, right)
    store(state, _row(sweep, j), y)
    return y


@inner
def _polynomial(sweep: Sweep, column: int, dm: Lanes) -> Lanes:
    s, kind = sweep.program.stencils, sweep.kind
    return fma(fma(s[kind, 2, column], dm, s[kind, 1, column]), dm, s[kind, 0, column])


@inner
def _weight(sweep: Sweep, ahead: int, dm: Lanes) -> Lanes:
    return _polynomial(sweep, 2 + (1 - 2 * sweep.side) * ahead, dm)


@inner
def begin(like: Lanes, sweep: Sweep) -> None:
    """Turn a solved state into the half-solved one that `sweep` would finish."""
    state, program, kind, side = sweep
    before = like
    for j in range(len(program.start)):
        v = load(like, state, _row(sweep, j)) + NEVER_SUBNORMAL
        own = fma(-program.factors[kind, side, j, 2], before, v)
        store(state, _row(sweep, j), own * (1.0 / program.factors[kind, side, j, 1]))
        before = v


@inner
def finish(like: Lanes, sweep: Sweep) -> None:
    """Turn a half-solved state into the solved one."""
    v = like
    for j in range(len(sweep.program.start)):
        v = _finished(sweep, j, v)
        store(sweep.state, _row(sweep, j), v)


@inner
def _paired(like: Lanes, sweep: Sweep, dm: Lanes) -> None:
    """V + a D V + b D D V on the right side, for the central difference D."""
    a, b = _weight(sweep, 1, dm), _weight(sweep, 2, dm)
    v = _finished(sweep, 0, like)
    v_next = _finished(sweep, 1, v)
    d_before, d, y = v, v_next, like
    for j in range(len(sweep.program.start)):
        v_after = _finished(sweep, j + 2, v_next)
        d_next = v_after - v
        y = _eliminate(sweep, j, y, fma(b, d_next - d_before, fma(a, d, v)))
        v, v_next, d_before, d = v_next, v_after, d, d_next


@inner
def _narrow(like: Lanes, sweep: Sweep, dm: Lanes) -> None:
    """V plus a multiple of each one-sided difference on the right side."""
    a, b = like - _weight(sweep, -1, dm), _weight(sweep, 1, dm)
    d_before = v = _finished(sweep, 0, like)
    y = like
    for j in range(len(sweep.program.start)):
        v_next = _finished(sweep, j + 1, v)
        d = v_next - v
        y = _eliminate(sweep, j, y, fma(b, d, fma(a, d_before, v)))
        v, d_before = v_next, d


@inner
def _general(like: Lanes, sweep: Sweep, dm: Lanes) -> None:
    """Any five-point stencil on the right side."""
    w0, w1, w2 = _weight(sweep, -2, dm), _weight(sweep, -1, dm), _weight(sweep, 0, dm)
    w3, w4 = _weight(sweep, 1, dm), _weight(sweep, 2, dm)
    v0 = v1 = y = like
    v2 = _finished(sweep, 0, like)
    v3 = _finished(sweep, 1, v2)
    for j in range(len(sweep.program.start)):
        v4 = _finished(sweep, j + 2, v3)
        right = fma(w4, v4, fma(w3, v3, fma(w2, v2, fma(w1, v1, fma(w0, v0, NEVER_SUBNORMAL)))))
        y = _eliminate(sweep, j, y, right)
        v0, v1, v2, v3 = v1, v2, v3, v4


@inner
def stencil_step(like: Lanes, sweep: Sweep, dm: Lanes) -> None:
    if sweep.program.shape == PAIRED:
        _paired(like, sweep, dm)
    elif sweep.program.shape == NARROW:
        _narrow(like, sweep, dm)
    else:
        _general(like, sweep, dm)


@inner
def transport_step(like: Lanes, sweep: Sweep, dm: Lanes, speed: Floats) -> None:
    """V + G (a V + b G V) on the right side, where (G V)[j] = u[j-1] - u[j+1] for u = speed V.

    The first two columns of the stencil are a and b.
    """
    a, b, side = _polynomial(sweep, 0, dm), _polynomial(sweep, 1, dm), sweep.side
    v = _finished(sweep, 0, like)
    v_next = _finished(sweep, 1, v)
    u, u_next = speed[side, 0] * v, speed[side, 1] * v_next
    flux_before, flux, y = like, a * u - b * (speed[side, 0] * u_next), like
    for j in range(len(sweep.program.start)):
        v_after = _finished(sweep, j + 2, v_next)
        u_after = speed[side, j + 2] * v_after
        flux_next = fma(a, u_next, b * (speed[side, j + 1] * (u - u_after)))
        y = _eliminate(sweep, j, y, v + NEVER_SUBNORMAL + (flux_before - flux_next))
        v, v_next, u, u_next = v_next, v_after, u_next, u_after
        flux_before, flux = flux, flux_next
