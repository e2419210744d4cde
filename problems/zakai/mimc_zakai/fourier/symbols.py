"""What one time step does to a single wave."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimc_core import ConfigError, Floats, Index
from mimc_zakai.fourier.scope import check_levels, check_problem
from mimc_zakai.mesh import stability
from mimc_zakai.problem import Zakai
from mimc_zakai.schemes import Step

Complexes = NDArray[np.complex128]

_LARGEST_RATIO = 1e12


def _symbol(stencil: Floats, angles: Floats, rounding: float = 0.0) -> Complexes:
    """The factor by which `stencil` multiplies exp(i j angle), with all its digits near 0."""
    total = math.fsum(stencil)
    changes = np.expm1(1j * np.multiply.outer(angles, np.arange(-2, 3)))
    return np.asarray((changes * stencil).sum(axis=-1) + (total if abs(total) > rounding else 0.0))


def factor_parts(step: Step, angles: Floats) -> Complexes:
    """(a, b, c) such that a step multiplies a wave by 1 + a + b Z + c (Z^2 - 1) / sqrt(2).

    The three terms in Z are orthonormal. The 1 is kept apart, or it would round `a` away.
    """
    # A scheme that keeps mass up to the rounding of its weights is taken to keep it exactly.
    rounding = 1e-15 * np.abs([step.left, step.constant, step.linear, step.quadratic]).sum()
    mean = step.constant + step.quadratic - step.left
    parts = (mean, step.linear, math.sqrt(2) * step.quadratic)
    symbols = np.array([_symbol(part, angles, rounding) for part in parts])
    return np.asarray(symbols / _symbol(step.left, angles))


def mesh_at(problem: Zakai, index: Index) -> tuple[Step, float, int]:
    """The step, the mesh width and the number of steps at `index`, stable or not."""
    h, steps = problem.grid(index[0]).h, problem.steps(index[1])
    if problem.T / steps > _LARGEST_RATIO * h * h:
        raise ConfigError(
            f"at index {index}, k / h^2 is over {_LARGEST_RATIO:g}, and rounding spoils the "
            "scheme's weights. Ask for a lower level in space."
        )
    return problem.resolved_scheme.step(h, problem.T / steps, problem.mu, problem.rho), h, steps


def _finite(key: str, values: ArrayLike) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ConfigError.expected(key, "finite real numbers", values)
    return array.astype(np.float64)


def amplification(problem: Zakai, index: Index, gamma: ArrayLike, z: ArrayLike) -> Complexes:
    """The factor by which one step at `index`, with the normal `z`, multiplies exp(i gamma x).

    `gamma` and `z` broadcast against each other.
    """
    step, h, _ = mesh_at(check_problem(problem), check_levels("index", index))
    a, b, c = factor_parts(step, np.asarray(h * _finite("gamma", gamma)))
    z = _finite("z", z)
    return np.asarray(1 + a + b * z + c * (z * z - 1) / math.sqrt(2))


def mean_square_gain(problem: Zakai, index: Index, gamma: ArrayLike) -> Floats:
    """The mean of |amplification|^2 over the normal, for each wave number `gamma`."""
    step, h, _ = mesh_at(check_problem(problem), check_levels("index", index))
    angles = np.asarray(h * _finite("gamma", gamma))
    return stability.mean_square_gains(step, angles.ravel()).reshape(angles.shape)


def is_stable(problem: Zakai, index: Index) -> bool:
    """Whether no wave grows in mean square at `index`."""
    step, _, _ = mesh_at(check_problem(problem), check_levels("index", index))
    return stability.is_stable(step)
