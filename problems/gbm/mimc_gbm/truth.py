"""Closed forms for the expected payoffs, before discounting."""

import math


def _cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


def _log_cdf(x: float) -> float:
    if x > -37:
        return math.log(_cdf(x))
    return -x * x / 2 - math.log(-x * math.sqrt(2 * math.pi)) + math.log1p((3 / x**2 - 1) / x**2)


def _call(mean: float, sd: float, strike: float, floor: float, log_weight: float = 0.0) -> float:
    """E[(X - strike); X > floor] for a normal log X, times exp(log_weight), which may overflow."""
    d = (mean - math.log(floor)) / sd
    share = math.exp(log_weight + mean + sd**2 / 2 + _log_cdf(d + sd))
    return share - strike * math.exp(log_weight + _log_cdf(d))


def _log_price(S0: float, r: float, sigma: float, T: float) -> tuple[float, float]:
    return math.log(S0) + (r - sigma**2 / 2) * T, sigma * math.sqrt(T)


def european(S0: float, K: float, r: float, sigma: float, T: float) -> float:
    return _call(*_log_price(S0, r, sigma, T), K, K)


def geometric_asian(S0: float, K: float, r: float, sigma: float, T: float) -> float:
    mean, _ = _log_price(S0, r, sigma, T / 2)
    return _call(mean, sigma * math.sqrt(T / 3), K, K)


def digital(S0: float, K: float, r: float, sigma: float, T: float) -> float:
    mean, sd = _log_price(S0, r, sigma, T)
    return _cdf((mean - math.log(K)) / sd)


def barrier(S0: float, K: float, r: float, sigma: float, T: float, B: float) -> float:
    """By reflection: the paths that end above both K and B, less their images in the barrier."""
    mean, sd = _log_price(S0, r, sigma, T)
    depth = math.log(B / S0)
    image = _call(mean + 2 * depth, sd, K, max(K, B), (2 * r / sigma**2 - 1) * depth)
    return _call(mean, sd, K, max(K, B)) - image


def lookback(S0: float, r: float, sigma: float, T: float) -> float:
    sd, growth = sigma * math.sqrt(T), math.exp(r * T)
    shift = r * T / sd
    if abs(shift) < 1e-8:  # the general form tends to 0 / 0
        extra = sd * math.exp(-(sd**2) / 8) / math.sqrt(2 * math.pi) - sd**2 / 2 * _cdf(-sd / 2)
    else:
        extra = sd / (2 * shift) * (_cdf(shift - sd / 2) - growth * _cdf(-shift - sd / 2))
    return european(S0, S0, r, sigma, T) + S0 * extra
