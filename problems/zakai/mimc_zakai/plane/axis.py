"""One space direction: its coefficients, and where it is cut off."""

import math

import attrs

from mimc_core import ConfigError
from mimc_zakai import truth
from mimc_zakai.mesh.grid import Grid
from mimc_zakai.mesh.truncation import truncation_warnings

# A Brownian motion strays this many standard deviations with probability 7e-8.
_REACH = 5.4
# If the particle ends more standard deviations than this from 0, rounding hides the loss.
_RAREST = 6.0
# If it starts farther out than this many, rounding blurs the positions of the nodes.
_FARTHEST = 1e9


@attrs.frozen
class Axis:
    """The direction `name`, in which a particle follows start + mu t + W up to time T."""

    name: str
    start: float
    mu: float
    rho: float
    T: float

    @property
    def margin(self) -> float:
        """How far right of 0 the particle ends on average, in standard deviations."""
        return (self.start + self.mu * self.T) / math.sqrt(self.T)

    def safe_ends(self, margin: float) -> tuple[float, float]:
        """Ends that absorb little mass, even compared with a loss as small as Phi(-`margin`)."""
        spread, drift = math.sqrt(self.T), self.mu * self.T
        reach = spread * math.hypot(_REACH, min(max(margin, 0), _RAREST))
        never_reached = self.start + min(drift, 0) - reach
        # Mass absorbed left of 0 is miscounted only if it would have come all the way back.
        no_way_back = min((self.start - reach - abs(drift)) / 2, self.start - spread, 0)
        return max(never_reached, no_way_back), self.start + max(drift, 0) + reach

    def ends(self, low: float | None, high: float | None, margin: float) -> tuple[float, float]:
        """`low` and `high`, checked, with safe ones where they are not given."""
        if abs(self.start) > _FARTHEST * math.sqrt(self.T):
            what = f"a size of at most {_FARTHEST:g} sqrt(T)"
            raise ConfigError.expected(f"{self.name}0", what, self.start)
        start = f"{self.name}0 = {self.start:g}"
        if low is not None and low >= self.start:
            raise ConfigError.expected(f"{self.name}_min", f"a number below {start}", low)
        if high is not None and high <= self.start:
            raise ConfigError.expected(f"{self.name}_max", f"a number above {start}", high)
        safe_low, safe_high = self.safe_ends(margin)
        return safe_low if low is None else low, safe_high if high is None else high

    def truncation_warnings(self, grid: Grid) -> list[str]:
        low, high = grid.ends
        # With 0 outside the domain, the nearest end takes its place.
        zero = min(max(low, 0), high)
        left, right = truth.truncation_errors(
            self.start - zero, self.mu, self.T, low - zero, high - zero
        )
        if low > 0:
            left += truth.ends_below(self.start - low, self.mu, self.T)
            left -= truth.ends_below(self.start, self.mu, self.T)
        advice = [f"Move {self.name}_{end} outwards, or leave it unset." for end in ("min", "max")]
        return truncation_warnings(zip(grid.ends, (left, right), advice, strict=True))
