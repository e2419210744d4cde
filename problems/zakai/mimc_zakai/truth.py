"""Exact laws of X = x0 + mu t + W. They judge estimates and never enter one."""

import math


def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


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
