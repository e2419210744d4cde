"""What is left of the Dirac's shortest waves at time T, and the bound on k0 from that."""

import math

import numpy as np

from mimc_core import ConfigError, Index
from mimc_zakai.fourier.scope import check_level, check_levels, check_problem
from mimc_zakai.fourier.symbols import factor_parts, mesh_at
from mimc_zakai.mesh.damping import log_integral
from mimc_zakai.problem import Zakai
from mimc_zakai.schemes import Step

_PANELS, _POINTS_PER_PANEL = 512, 8


def _log_integral_in_angle(step: Step, steps: int, lowest: float) -> float:
    """The logarithm of the integral of gain^steps over lowest < |angle| < pi."""
    if lowest >= np.pi:
        return -math.inf
    # There is a steep fall from the lowest angle, and a broad hump or plateau beyond it.
    edges = np.union1d(np.geomspace(lowest, np.pi, _PANELS), np.linspace(lowest, np.pi, _PANELS))
    points, weights = np.polynomial.legendre.leggauss(_POINTS_PER_PANEL)
    halves = np.diff(edges)[:, None] / 2
    a, b, c = factor_parts(step, (edges[:-1, None] + halves * (1 + points)).ravel())
    # The stability check's gains lose their digits at these angles once k / h^2 passes 1e10.
    gains = np.abs(1 + a) ** 2 + np.abs(b) ** 2 + np.abs(c) ** 2
    return log_integral(gains, steps, 2 * (halves * weights).ravel())


def _log_scaled_integral(problem: Zakai, index: Index, p: float) -> tuple[float, float, int]:
    """log(h times the high-wave integral), with h and the number of steps."""
    if not 0 < p <= 0.25:
        raise ConfigError.expected("p", "a number with 0 < p <= 1/4", p)
    step, h, steps = mesh_at(check_problem(problem), check_levels("index", index))
    lowest = min(h ** (-2 * p), (problem.T / steps) ** -p)
    return _log_integral_in_angle(step, steps, h * lowest), h, steps


def high_wave_integral(problem: Zakai, index: Index, p: float = 0.25) -> float:
    """The integral of a wave's mean square at time T over min(h^-2p, k^-p) < |gamma| < pi / h."""
    logarithm, h, _ = _log_scaled_integral(problem, index, p)
    with np.errstate(over="ignore"):
        return float(np.exp(logarithm) / h)


def theta(problem: Zakai, index: Index | None = None, p: float = 0.25) -> float:
    """The number with theta^N = h `high_wave_integral` on the mesh at `index`, with its N steps.

    Without an index, its limit as h goes to 0 with the coarsest time step.
    """
    if index is None:
        return check_problem(problem).damping.theta(problem.steps(0))
    logarithm, _, steps = _log_scaled_integral(problem, index, p)
    return math.exp(logarithm / steps)


def k0_bound(problem: Zakai, level: int) -> float:
    """The largest k0 that divides T and has theta^(T / k0) <= h^3 up to `level` in space."""
    level, advice = check_level(level), "Stability alone limits the time step."
    return check_problem(problem).damping.largest_k0(level, advice)
