"""The time loop: exponential Euler steps of a spectral Galerkin method, for paths side by side.

Arrays have the shape (rows, lanes), with a path in each lane. A row is a node, or after
`to_modes` a mode. Modes are scaled so that the transform is orthogonal.
"""

from typing import Any, NamedTuple

from numba.extending import overload

from mimc_core import Floats, compiled
from mimc_spde.parabolic.borrowing_kernel import borrowed
from mimc_spde.parabolic.program_kernel import copy, run
from mimc_spde.parabolic.rows_kernel import mix, mix_in_normals, to_modes, to_nodes

LARGEST = 1e30
"""A path has blown up when a mode passes this."""

_NUDGE = 2.0**-26


class Scheme(NamedTuple):
    """How one mesh takes its steps. The arrays have a number for each row of modes."""

    axes: Any
    """A `Transform` for each axis."""
    step: float
    draws_a_step: int
    """The noise is drawn for the steps of the finest mesh, of which this many make one here."""
    columns: Any
    """Which of a draw's normals drives each row."""
    carried: Floats
    drawn: Floats
    """With each draw, a row's noise becomes carried * noise + drawn * normal."""
    decay: Floats
    of_drift: Floats
    of_noise: Floats
    """With each step, a row becomes decay * row + of_drift * drift + of_noise * noise."""
    zeros: Floats
    ones: Floats
    has_drift: bool
    drift_reads_u: bool
    gentle_radius: float
    """The drift needs no cut where |u| is less than this."""
    noise_goes_to_nodes: bool


def _evaluate(term: Any, step: int, u: Floats, out: Floats) -> None:
    """Where `march` runs as Python, a term is a function. Compiled, it is a `Program`."""
    term(step, u, out)


@overload(_evaluate, strict=False)  # type: ignore[untyped-decorator]
def _compiled_evaluate(term: Any, step: Any, u: Any, out: Any) -> Any:
    return lambda term, step, u, out: run(term, step, u, out)


@compiled
def _nudge(u: Floats, drift: Floats, step: float, nudged: Floats) -> None:
    for i in range(u.size):
        nudged[i] = u[i] + _NUDGE * (abs(u[i]) + step * abs(drift[i]))


@compiled
def _cut(u: Floats, drift: Floats, scheme: Scheme, nudged: Floats, nudged_drift: Floats) -> None:
    """Divide the drift f by max(1, -step f'), so that no step goes further than Newton's."""
    for i in range(u.size):
        rise, fall = nudged[i] - u[i], scheme.step * (drift[i] - nudged_drift[i])
        # The radius is tested again so that rounding cannot make a path depend on its neighbours.
        is_steep = (fall > rise) & (abs(u[i]) >= scheme.gentle_radius)
        drift[i] *= rise / fall if is_steep else 1.0


@compiled
def _multiply(values: Floats, factors: Floats) -> None:
    for i in range(values.size):
        values[i] *= factors[i]


@compiled
def _leaves(values: Floats, radius: float) -> bool:
    inside = 0
    for i in range(values.size):
        inside += abs(values[i]) < radius
    return inside < values.size


@compiled
def march(
    scheme: Scheme,
    drift: Any,
    volatility: Any,
    normals: Floats,
    draws_before: int,
    modes: Floats,
    noises: Floats,
    scratch: Floats,
) -> int:
    """Advance the `modes` of shape (blocks, rows, lanes) through `normals`, (paths, draws, count).

    `noises` holds what has been drawn since the last step. Returns -1, or the step at which a path
    was lost; `scratch[0]` then has its block's values at the nodes before that step.
    """
    u, values, nudged, nudged_values = scratch[0], scratch[1], scratch[2], scratch[3]
    flat = scratch.reshape(len(scratch), -1)
    lanes, axes = u.shape[1], scheme.axes
    for block in range(len(modes)):
        state, noise, step = modes[block], noises[block], 0
        paths = normals[block * lanes : (block + 1) * lanes]
        for draw in range(normals.shape[1]):
            is_first = (draws_before + draw) % scheme.draws_a_step == 0
            carried = scheme.zeros if is_first else scheme.carried
            mix_in_normals(noise, carried, paths, draw, scheme.columns, scheme.drawn)
            if (draws_before + draw + 1) % scheme.draws_a_step:
                continue
            if scheme.drift_reads_u or scheme.noise_goes_to_nodes:
                copy(state.reshape(-1), flat[0])
                to_nodes(u, axes)
            if scheme.noise_goes_to_nodes:
                _evaluate(volatility, step, u, values)
                to_nodes(noise, axes)
                _multiply(noise.reshape(-1), flat[1])
                to_modes(noise, axes)
            mix(state, scheme.decay, noise, scheme.of_noise)
            if scheme.has_drift:
                _evaluate(drift, step, u, values)
                if scheme.drift_reads_u and _leaves(flat[0], scheme.gentle_radius):
                    _nudge(flat[0], flat[1], scheme.step, flat[2])
                    _evaluate(drift, step, nudged, nudged_values)
                    _cut(flat[0], flat[1], scheme, flat[2], flat[3])
                to_modes(values, axes)
                mix(state, scheme.ones, values, scheme.of_drift)
            if _leaves(state.reshape(-1), LARGEST):
                return step
            step += 1
    return -1


@compiled
def march_compiled(arguments: Any) -> int:
    """`march`, for terms that are programs. The Python caller keeps the arrays alive."""
    return march(*borrowed(arguments))


@compiled
def values_at_nodes(modes: Floats, axes: Any, scratch: Floats, out: Floats) -> None:
    """From `modes` of shape (blocks, rows, lanes) to `out` of shape (paths, nodes)."""
    rows, lanes = scratch.shape
    for block in range(len(modes)):
        copy(modes[block].reshape(-1), scratch.reshape(-1))
        to_nodes(scratch, axes)
        for lane in range(min(lanes, len(out) - block * lanes)):
            for row in range(rows):
                out[block * lanes + lane, row] = scratch[row, lane]
