"""Means and variances of differences, without sampling."""

import math
from itertools import product
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Index, Noise
from mimc_zakai.fourier import differences
from mimc_zakai.fourier.scope import check_levels, check_linear_loss
from mimc_zakai.fourier.second_moments import MOST_WAVES, mean_square
from mimc_zakai.fourier.waves import decompose
from mimc_zakai.problem import Zakai
from mimc_zakai.schemes import Scheme, Step

_METHODS = ("mimc", "mlmc", "mc")
_EPSILON = float(np.finfo(np.float64).eps)
# In nodes times steps. A larger solve is slow, and its rounding hides the effect of the ends.
_LARGEST_SOLVE = 3e7
# The share of a standard deviation that the waves left out may reach.
_MOST_OMITTED = 0.05


class Moments(NamedTuple):
    """The moments of one difference, each with a generous estimate of its numerical error."""

    mean: float
    variance: float
    mean_error: float
    variance_error: float


@attrs.frozen
class _MeanScheme(Scheme):
    """The scheme that the mean of a solution obeys."""

    scheme: Scheme

    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        step = self.scheme.step(h, k, mu, rho)
        return Step(step.left, step.constant + step.quadratic, 0 * step.linear)


class _ZeroNoise(Noise):
    def brownian(self, steps: int, T: float, paths: int | None = None) -> Floats:
        return np.zeros((self.size, steps) if paths is None else (self.size, steps, paths))


def corners_of(index: Index, method: str) -> list[Index]:
    """The meshes that the method's difference at `index` solves on, coarsest first."""
    if method not in _METHODS:
        raise ConfigError.unknown("method", method, _METHODS)
    if method == "mimc":
        return list(product(*(range(max(level - 1, 0), level + 1) for level in index)))
    if method == "mlmc" and index[0] != index[1]:
        raise ConfigError.expected("index", "equal levels, as mlmc refines h and k together", index)
    return [(index[0] - 1, index[1] - 1), index] if method == "mlmc" and index[0] else [index]


def _mean_between_ends(problem: Zakai, corners: list[Index], depth: int) -> tuple[float, float]:
    """The mean on the problem's own domain, from one solve for each corner, and its rounding."""
    averaged = attrs.evolve(
        problem, scheme=_MeanScheme(problem.resolved_scheme), k0=problem.T / problem.steps(0)
    )
    losses = averaged.sample(corners[::-1], _ZeroNoise(1))[::-1].astype(np.complex128)
    mean = differences.from_values(losses.reshape((2,) * depth + (1,)), depth).flat[-1].real
    space, time = corners[-1]
    rounding = 4 * _EPSILON * (problem.steps(time) + problem.T / problem.grid(space).h ** 2)
    return float(mean), rounding * max(1.0, float(np.abs(losses).max()))


def exact_moments(problem: Zakai, index: Index, method: str = "mimc") -> Moments:
    """The mean and variance of the difference that `method` takes at `index`.

    Under "mc" they are those of the loss itself. The variance is that on the whole line. The mean
    allows for the ends of the domain, wherever one solve can show their effect.
    """
    problem, index = check_linear_loss(problem), check_levels("index", index)
    corners = corners_of(index, method)
    for corner in corners:
        problem.check_index(corner)
    depth = len(corners).bit_length() - 1
    waves = decompose(problem, corners, depth)

    at_end = differences.power(waves.factors[..., 0], waves.steps, depth)
    means = 2 * differences.mixed_difference(waves.weights, at_end, depth)
    surviving = math.fsum(means.real)
    square = mean_square(waves)
    variance = max(square.value - math.fsum(means.real[square.kept]) ** 2, 0.0)

    # A power's relative error grows with its exponent. Rounding in one wave's weight or factor is
    # absolute, so no differencing makes it smaller.
    relative, floor = 4 * _EPSILON * waves.steps, _EPSILON * waves.scale
    missed = square.omitted_rms + floor
    if square.omitted_rms > max(_MOST_OMITTED * math.sqrt(square.value), 1e-6 * square.total_rms):
        raise ConfigError(
            f"at index {index}, more than the limit of {MOST_WAVES:,} waves are still alive at "
            "time T. Ask for a lower level in space, or damp them with a smaller k0."
        )
    mean = -surviving if depth else 1 - surviving
    mean_error = relative * float(np.abs(means).sum()) + floor
    if problem.work(index) <= _LARGEST_SOLVE:
        solved, rounding = _mean_between_ends(problem, corners, depth)
        if abs(solved - mean) > rounding:
            mean, mean_error = solved, rounding
    variance_error = relative * square.total_rms**2 + missed * (2 * math.sqrt(variance) + missed)
    return Moments(mean, variance, mean_error, variance_error)
