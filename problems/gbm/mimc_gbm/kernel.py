"""Price paths that start at 1, one in each row, and what each kind of option reads off them.

Every loop takes the finest increments `dw` and joins `ratio` of them into one step. What it gives
has a law that depends on the step alone, not on `ratio`: that is why the levels telescope. The
couplings follow Giles, "Improved multilevel Monte Carlo convergence using the Milstein scheme".
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np

from mimc_core import Floats, compiled

F = TypeVar("F", bound=Callable[..., Any])


def _inlined(function: F) -> F:
    return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))


class Step(NamedTuple):
    """A step multiplies the price by 1 + r k + sigma dW + curvature (dW^2 - k), k = ratio h."""

    ratio: int
    h: float
    r: float
    sigma: float
    curvature: float


@_inlined
def _increment(dw: Floats, path: int, first: int, count: int) -> float:
    # Runs ask for ratios of 1 and 2, where setting up a loop would take longer than the step.
    if count == 1:
        return float(dw[path, np.uint64(first)])
    if count == 2:
        return float(dw[path, np.uint64(first)] + dw[path, np.uint64(first + 1)])
    total = 0.0
    for j in range(first, first + count):
        total += dw[path, np.uint64(j)]
    return total


@_inlined
def _factor(step: Step, w: float) -> float:
    k = step.ratio * step.h
    return 1.0 + (step.r - step.curvature) * k + w * (step.sigma + step.curvature * w)


@_inlined
def _price_after(dw: Floats, path: int, step: Step, steps: int) -> float:
    price = 1.0
    for n in range(steps):
        price *= _factor(step, _increment(dw, path, n * step.ratio, step.ratio))
    return price


@compiled
def final_prices(dw: Floats, step: Step) -> Floats:
    out, steps = np.empty(len(dw)), dw.shape[1] // step.ratio
    for path in range(len(dw)):
        out[path] = _price_after(dw, path, step, steps)
    return out


@compiled
def chances_above(dw: Floats, step: Step, strike: float) -> Floats:
    """The chance of ending above the strike, given all increments but the last.

    The last step is Euler's, so that the end is normal.
    """
    out, steps = np.empty(len(dw)), dw.shape[1] // step.ratio
    for path in range(len(dw)):
        price = _price_after(dw, path, step, steps - 1)
        known = _increment(dw, path, (steps - 1) * step.ratio, step.ratio - 1)
        mean = price * (1.0 + step.r * step.ratio * step.h + step.sigma * known)
        out[path] = 0.5 * math.erfc(
            (strike - mean) / (abs(price) * step.sigma * math.sqrt(2.0 * step.h))
        )
    return out


@compiled
def brownian_means(dw: Floats, z: Floats, h: float) -> Floats:
    """The exact time average of W. One normal stands for all that happens inside the steps."""
    out, steps = np.empty(len(dw)), dw.shape[1]
    inside, share = math.sqrt(h / (12 * steps)), 1 / steps
    for path in range(len(dw)):
        total = 0.0
        for j in range(steps):
            total += (steps - j - 0.5) * dw[path, j]
        out[path] = total * share + inside * z[path, 0]
    return out


@compiled
def averages(dw: Floats, step: Step, w_means: Floats, geometric: bool) -> Floats:
    """The average price, or the average of its logarithm.

    The trapezoid rule is corrected by the error that it makes on W, whose average is known.
    """
    out, steps = np.empty(len(dw)), dw.shape[1] // step.ratio
    weight = 0.5 / steps
    for path in range(len(dw)):
        price, product, total, w, w_total = 1.0, 1.0, 0.0, 0.0, 0.0
        for n in range(steps):
            increment = _increment(dw, path, n * step.ratio, step.ratio)
            following = price * _factor(step, increment)
            w_total += 2.0 * w + increment
            w += increment
            if geometric:
                # A logarithm only when the product nears the end of the range. A price that a
                # long step takes below zero counts as zero.
                product *= max(price * following, 0.0)
                if not 1e-100 < product < 1e100:
                    total, product = total + math.log(product), 1.0
            else:
                total += price + following
            price = following
        missed = step.sigma * (w_means[path] - weight * w_total)
        if geometric:
            out[path] = weight * (total + math.log(product)) + missed
        else:
            out[path] = weight * total * (1.0 + missed)
    return out


@_inlined
def _bridge_coefficients(
    dw: Floats, path: int, first: int, step: Step, price: float
) -> tuple[float, float]:
    """Drift per fine step and volatility of the Brownian motion that joins the ends of a step."""
    w = _increment(dw, path, first, step.ratio)
    return price * (_factor(step, w) - 1.0 - step.sigma * w) * (1 / step.ratio), price * step.sigma


@compiled
def gains_from_lowest(dw: Floats, step: Step, log_uniforms: Floats) -> Floats:
    """The final price less the lowest, drawing the minimum of the bridge over each fine step."""
    out, steps = np.empty(len(dw)), dw.shape[1] // step.ratio
    for path in range(len(dw)):
        price, lowest = 1.0, 1.0
        for n in range(steps):
            drift, volatility = _bridge_coefficients(dw, path, n * step.ratio, step, price)
            for j in range(np.uint64(n * step.ratio), np.uint64((n + 1) * step.ratio)):
                move = drift + volatility * dw[path, j]
                reach = math.sqrt(move**2 - 2.0 * step.h * volatility**2 * log_uniforms[path, j])
                lowest = min(lowest, price + 0.5 * (move - reach))
                price += move
        out[path] = price - lowest
    return out


@compiled
def surviving_calls(dw: Floats, step: Step, strike: float, barrier: float) -> Floats:
    """A call's payoff, times the chance that no bridge over a fine step touches the barrier."""
    out, steps = np.empty(len(dw)), dw.shape[1] // step.ratio
    for path in range(len(dw)):
        price, alive = 1.0, 1.0
        for n in range(steps):
            drift, volatility = _bridge_coefficients(dw, path, n * step.ratio, step, price)
            variance = step.h * volatility**2
            for j in range(np.uint64(n * step.ratio), np.uint64((n + 1) * step.ratio)):
                following = price + drift + volatility * dw[path, j]
                clearance = 2.0 * (price - barrier) * (following - barrier)
                price = following
                if price <= barrier:
                    alive = 0.0
                    break
                if clearance < 38.0 * variance:  # otherwise the factor rounds to 1
                    alive *= 1.0 - math.exp(-clearance / variance)
            if alive == 0.0:
                break
        out[path] = alive * max(price - strike, 0.0)
    return out
