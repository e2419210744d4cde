"""How fast a scheme damps the shortest waves of the initial Dirac, and the bound on k0 from that.

After N steps, h times the integral of those waves' mean square is theta^N. Reisinger and Wang need
theta^(T / k0) <= h^3 at the finest h, or these waves spoil the rates in h.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Index
from mimc_zakai.mesh.grid import Grid
from mimc_zakai.mesh.limits import MAX_NODES, MAX_STEPS
from mimc_zakai.mesh.stability import mean_square_gains
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.schemes import Scheme

_ANGLES = (np.arange(256) + 0.5) * np.pi / 256
# h / sqrt(k), at which every one of those angles is a short wave and has its limiting gain.
_LIMIT_WIDTH = 1e-7
# theta is a limit. Where it is tiny, fewer steps than this would still leave the Dirac's kink.
_FEWEST_STEPS = 4
# Above this, theta has no limit as h goes to 0, and its value means nothing.
_UNBOUNDED = 1e6


def log_integral(gains: Floats, steps: int, weights: Floats | float) -> float:
    """log sum(weights gains^steps), which may be far below the smallest float."""
    with np.errstate(divide="ignore"):
        return float(np.logaddexp.reduce(steps * np.log(gains) + np.log(weights)))


@attrs.frozen
class Damping:
    """The damping by `scheme` up to time T, on the refinements of the `coarsest` grid."""

    scheme: Scheme
    mu: float
    rho: float
    T: float
    coarsest: Grid

    def theta(self, steps: int) -> float:
        """Its limit as h goes to 0, where it no longer matters which waves count as short."""
        k = self.T / steps
        step = self.scheme.step(_LIMIT_WIDTH * math.sqrt(k), k, self.mu, self.rho)
        gains = mean_square_gains(step, _ANGLES)
        return math.exp(log_integral(gains, steps, 2 * np.pi / len(_ANGLES)) / steps)

    def largest_k0(self, level: int, advice: str) -> float:
        """The largest k0 that divides T and meets the bound up to `level` in space."""
        steps = self._fewest_steps(level)
        if steps is None:
            raise ConfigError(f"{self._why_no_bound()}. {advice}", "k0")
        return self.T / steps

    def auto_k0(self) -> float:
        """The bound at the finest grid that can be solved, so that it serves every tolerance."""
        level = max(((MAX_NODES + 1) // (self.coarsest.nodes + 1)).bit_length() - 1, 0)
        return self.largest_k0(level, 'Give a number in place of "auto".')

    def warnings(self, indices: Sequence[Index], timeline: Timeline) -> list[str]:
        """A warning if one of `indices` is past the bound. `timeline` has the coarsest steps."""
        finest = {time: space for space, time in sorted(indices)}
        for time, space in sorted(finest.items()):
            h, steps = self.coarsest.refined(space).h, timeline.steps * 4**time
            # Short waves linger only where h^2 < k, and only refining h ahead of k exposes them.
            exposed = space > time and h * h < self.T / steps
            if exposed and not self._meets_bound(space, steps):
                return [self._warning((space, time), timeline.steps, max(finest.values()))]
        return []

    def _meets_bound(self, level: int, steps: int) -> bool:
        theta, h = self.theta(steps), self.coarsest.refined(level).h
        return theta == 0 or steps * math.log(theta) <= 3 * math.log(min(h, 1.0))

    def _fewest_steps(self, level: int) -> int | None:
        low = high = _FEWEST_STEPS
        while not self._meets_bound(level, high):
            if high >= MAX_STEPS:
                return None
            low, high = high + 1, 2 * high
        return bisect_left(range(high), True, low, key=lambda n: self._meets_bound(level, n))

    def _why_no_bound(self) -> str:
        theta = self.theta(MAX_STEPS)
        size = f"{theta:.3g}" if theta < _UNBOUNDED else "unbounded"
        return (
            f"the scheme does not damp its shortest waves as h shrinks (theta is {size} at rho = "
            f"{self.rho:g}), so no practical k0 meets the bound theta^(T / k0) <= h^3"
        )

    def _warning(self, index: Index, steps: int, finest_level: int) -> str:
        risk = "Short waves from the initial Dirac may slow the fall of differences with h"
        enough = self._fewest_steps(finest_level)
        if enough is None:
            return f'{risk}: {self._why_no_bound()}. method = "mlmc" avoids them.'
        return (
            f"{risk}: at index {index}, k0 = {self.T / steps:.3g} is past the bound "
            f"theta^(T / k0) <= h^3, with theta = {self.theta(steps):.3g}. "
            f'Set k0 = "auto", or at most {_rounded_down(self.T / enough):g} for these indices.'
        )


def _rounded_down(value: float) -> float:
    """To three significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / unit) * unit
