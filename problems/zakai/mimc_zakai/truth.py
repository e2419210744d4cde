"""Exact laws of the loss and of X = x0 + mu t + W. They judge estimates and never enter one."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import attrs
import numpy as np

from mimc_core import Floats

# Gaussian tails past this many standard deviations are below rounding.
_REACH = 9.0
_MOST_CONVOLVED_POINTS = 5e6


def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


def _normal_cdfs(x: Floats) -> Floats:
    return np.array([normal_cdf(each) for each in x.tolist()])


def _normal_pdfs(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@attrs.frozen
class LossLaw:
    """The law of L = Phi(centre + spread Z), for a standard normal Z."""

    centre: float
    spread: float
    slope: float = 0.0
    """How fast `centre` rises with the threshold."""

    @classmethod
    def of_normal(
        cls, gap: float, own_variance: float, common_variance: float, closing: float = 1.0
    ) -> "LossLaw":
        """For a normal signal whose mean is `gap` above the threshold.

        Of its variance, the common part is known once M is, and its own part is not.
        The gap falls at the rate `closing` as the threshold rises.
        """
        own = math.sqrt(own_variance)
        return cls(-gap / own, math.sqrt(common_variance / own_variance), closing / own)

    def mean(self) -> float:
        return normal_cdf(self.centre / math.hypot(1, self.spread))

    def mean_density(self) -> float:
        """The derivative of the mean in the threshold."""
        return self.slope * NormalDist(0, math.hypot(1, self.spread)).pdf(self.centre)

    def _z_at(self, level: float) -> float:
        """The Z at which L = level."""
        if not 0 < level < 1:
            return math.inf if level > 0 else -math.inf
        gap = NormalDist().inv_cdf(level) - self.centre
        return gap / self.spread if self.spread else math.copysign(math.inf, gap)

    def cdf(self, level: float) -> float:
        return normal_cdf(self._z_at(level))

    def excess(self, level: float) -> float:
        """E max(L - level, 0), by Gauss-Legendre quadrature on each side of L's steep part."""
        if level <= 0:
            return self.mean() - level
        low = min(max(self._z_at(level), -_REACH), _REACH)
        flat = (_REACH - self.centre) / self.spread if self.spread else _REACH
        middle = min(max(flat, low), _REACH)
        nodes, weights = np.polynomial.legendre.leggauss(64)
        total = 0.0
        for a, b in ((low, middle), (middle, _REACH)):
            z = a + (b - a) * (nodes + 1) / 2
            gains = (_normal_cdfs(self.centre + self.spread * z) - level) * _normal_pdfs(z)
            total += (b - a) / 2 * float(weights @ gains)
        return total


def _scaled_tail(exponent: float, x: float) -> float:
    """exp(exponent) Phi(x), where the first factor alone may overflow."""
    if x > -30:
        return math.exp(exponent + math.log(normal_cdf(x)))
    return math.exp(exponent - x * x / 2) / (-x * math.sqrt(2 * math.pi)) * (1 - x**-2 + 3 * x**-4)


def ends_below(x0: float, mu: float, T: float) -> float:
    """P(X_T < 0)."""
    return normal_cdf(-(x0 + mu * T) / math.sqrt(T))


def touches_and_ends_above(x0: float, mu: float, T: float, barrier: float, level: float) -> float:
    """P(X touches `barrier` and X_T > `level`), for barrier <= min(x0, level), by reflection."""
    mirrored = 2 * barrier - x0
    return _scaled_tail(2 * mu * (barrier - x0), (mirrored + mu * T - level) / math.sqrt(T))


def first_passage(x0: float, mu: float, T: float) -> float:
    """P(X reaches 0 by time T), from x0 > 0."""
    return ends_below(x0, mu, T) + touches_and_ends_above(x0, mu, T, 0.0, 0.0)


def truncation_errors(
    x0: float, mu: float, T: float, x_min: float, x_max: float
) -> tuple[float, float]:
    """For each end, the mass that it absorbs although it would have ended right of 0."""
    at_left = touches_and_ends_above(x0, mu, T, x_min, 0.0)
    ends_lost = touches_and_ends_above(-x0, -mu, T, -x_max, 0.0)
    return at_left, first_passage(x_max - x0, -mu, T) - ends_lost


def monitored_losses(
    x0: float, mu: float, every: float, dates: Sequence[float]
) -> list[float] | None:
    """P(X < 0 at the date, or at a multiple of `every` before it). None if that takes too long."""
    cuts = [math.ceil(date / every * (1 - 1e-9)) - 1 for date in dates]
    rests = [date - count * every for date, count in zip(dates, cuts, strict=True)]
    h = math.sqrt(min(every, *rests)) / 3
    top = max(x0 + max(mu, 0) * dates[-1], 0) + _REACH * math.sqrt(dates[-1])
    if cuts[-1] * top / h * math.sqrt(every) / (3 * h) > _MOST_CONVOLVED_POINTS or top / h > 1e5:
        return None

    def by_trapezoids(h: float) -> Floats:
        x = np.arange(math.ceil(top / h)) * h
        spread, shift = math.sqrt(every), round(mu * every / h)
        reach = math.ceil(_REACH * spread / h)
        moves = np.arange(shift - reach, shift + reach + 1) * h
        transition = h / spread * _normal_pdfs((moves - mu * every) / spread)
        falls = {t: _normal_cdfs(-(x + mu * t) / math.sqrt(t)) for t in {every, *rests}}
        losses = np.array([ends_below(x0, mu, date) for date in dates])
        lost = ends_below(x0, mu, every)
        mass = h / spread * _normal_pdfs((x - x0 - mu * every) / spread)
        landing = np.arange(len(x)) + reach - shift
        for count in range(1, cuts[-1] + 1):
            mass[0] /= 2
            for position in np.flatnonzero(np.equal(cuts, count)):
                losses[position] = lost + mass @ falls[rests[position]]
            lost += float(mass @ falls[every])
            mass = np.pad(np.convolve(mass, transition), 1).take(landing + 1, mode="clip")
        return losses

    # Romberg's rule removes the errors in h^2 and h^4.
    coarse, middle, fine = (by_trapezoids(h / 2**level) for level in range(3))
    return [float(loss) for loss in (coarse - 20 * middle + 64 * fine) / 45]
