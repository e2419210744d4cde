"""The paper's bound on the coarsest time step: theta^(T / k0) <= h^3 at the finest h.

Where a problem has several dates, T is the last.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mimc_core import ConfigError, Index
from mimc_zakai.fourier.high_waves import limit_theta
from mimc_zakai.fourier.scope import HIGHEST_LEVEL, check_problem, is_level
from mimc_zakai.grid import MAX_NODES, MAX_STEPS

if TYPE_CHECKING:
    from mimc_zakai.problem import Zakai

_POWER = 3
# theta is a limit. Where it is tiny, fewer steps than this would still leave the Dirac's kink.
_FEWEST_STEPS = 4

# Above this, theta has no limit as h goes to 0, and its value means nothing.
_UNBOUNDED = 1e6


def _meets_bound(problem: "Zakai", h: float, steps: int) -> bool:
    theta = limit_theta(problem, steps)
    return theta == 0 or steps * math.log(theta) <= _POWER * math.log(min(h, 1.0))


def _fewest_steps(problem: "Zakai", h: float) -> int | None:
    low = high = _FEWEST_STEPS
    while not _meets_bound(problem, h, high):
        if high >= MAX_STEPS:
            return None
        low, high = high + 1, 2 * high
    return bisect_left(range(high), True, low, key=lambda steps: _meets_bound(problem, h, steps))


def _why_no_bound(problem: "Zakai") -> str:
    theta = limit_theta(problem, MAX_STEPS)
    size = f"{theta:.3g}" if theta < _UNBOUNDED else "unbounded"
    return (
        f"the scheme does not damp its shortest waves as h shrinks (theta is {size} at rho = "
        f"{problem.rho:g}), so no practical k0 meets the bound theta^(T / k0) <= h^3"
    )


def _largest_k0(problem: "Zakai", level: int, advice: str) -> float:
    steps = _fewest_steps(problem, problem.grid(level).h)
    if steps is None:
        raise ConfigError(f"{_why_no_bound(problem)}. {advice}", "k0")
    return problem.report_dates[-1] / steps


def k0_bound(problem: "Zakai", level: int) -> float:
    """The largest k0 that divides T and meets the bound up to `level` in space."""
    if not is_level(level):
        raise ConfigError.expected("level", f"a whole number from 0 to {HIGHEST_LEVEL}", level)
    return _largest_k0(check_problem(problem), int(level), "Stability alone limits the time step.")


def auto_k0(problem: "Zakai") -> float:
    """The bound at the finest grid that can be solved, so that it serves every tolerance."""
    level = max(((MAX_NODES + 1) // (problem.grid(0).nodes + 1)).bit_length() - 1, 0)
    return _largest_k0(problem, level, 'Give a number in place of "auto".')


def k0_warnings(problem: "Zakai", indices: Sequence[Index]) -> list[str]:
    """A warning if one of `indices` is past the bound."""
    finest = {time: space for space, time in sorted(indices)}
    for time, space in sorted(finest.items()):
        h, steps = problem.grid(space).h, problem.steps(time)
        # High waves linger only where h^2 < k, and only refining h ahead of k exposes them.
        exposed = space > time and h * h < problem.report_dates[-1] / steps
        if exposed and not _meets_bound(problem, h, steps):
            return [_warning(problem, (space, time), problem.grid(max(finest.values())).h)]
    return []


def _warning(problem: "Zakai", index: Index, finest_h: float) -> str:
    risk = "Short waves from the initial Dirac may slow the fall of differences with h"
    enough = _fewest_steps(problem, finest_h)
    if enough is None:
        return f'{risk}: {_why_no_bound(problem)}. method = "mlmc" avoids them.'
    T, steps = problem.report_dates[-1], problem.steps(0)
    return (
        f"{risk}: at index {index}, k0 = {T / steps:.3g} is past the bound "
        f"theta^(T / k0) <= h^3, with theta = {limit_theta(problem, steps):.3g}. "
        f'Set k0 = "auto", or at most {_rounded_down(T / enough):g} for these indices.'
    )


def _rounded_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit) * unit
