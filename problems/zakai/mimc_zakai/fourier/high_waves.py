"""What is left of the Dirac's shortest waves at time T."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mimc_core import ConfigError, Floats, Index
from mimc_zakai.fourier.scope import check_levels, check_problem
from mimc_zakai.fourier.symbols import factor_parts, mesh_at
from mimc_zakai.schemes import Step
from mimc_zakai.stability import mean_square_gains

if TYPE_CHECKING:
    from mimc_zakai.problem import Zakai

_LIMIT_POINTS = 256
_LIMIT_ANGLES = (np.arange(_LIMIT_POINTS) + 0.5) * np.pi / _LIMIT_POINTS
# h / sqrt(k), at which every one of those angles is a high wave and has its limiting gain.
_LIMIT_WIDTH = 1e-7

_PANELS, _POINTS_PER_PANEL = 512, 8


def _log_integral(gains: Floats, steps: int, weights: Floats | float) -> float:
    """log sum(weights gains^steps), which may be far below the smallest float."""
    with np.errstate(divide="ignore"):
        return float(np.logaddexp.reduce(steps * np.log(gains) + np.log(weights)))


def limit_theta(problem: "Zakai", steps: int) -> float:
    """theta as h goes to 0, where the lower end of the high waves no longer matters."""
    k = problem.report_dates[-1] / steps
    step = problem.resolved_scheme.step(_LIMIT_WIDTH * math.sqrt(k), k, problem.mu, problem.rho)
    gains = mean_square_gains(step, _LIMIT_ANGLES)
    return math.exp(_log_integral(gains, steps, 2 * np.pi / _LIMIT_POINTS) / steps)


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
    return _log_integral(gains, steps, 2 * (halves * weights).ravel())


def _log_scaled_integral(problem: "Zakai", index: Index, p: float) -> tuple[float, float, int]:
    """log(h times the high-wave integral), with h and the number of steps."""
    if not 0 < p <= 0.25:
        raise ConfigError.expected("p", "a number with 0 < p <= 1/4", p)
    step, h, steps = mesh_at(check_problem(problem), check_levels("index", index))
    lowest = min(h ** (-2 * p), (problem.T / steps) ** -p)
    return _log_integral_in_angle(step, steps, h * lowest), h, steps


def high_wave_integral(problem: "Zakai", index: Index, p: float = 0.25) -> float:
    """The integral of a wave's mean square at time T over min(h^-2p, k^-p) < |gamma| < pi / h."""
    log_integral, h, _ = _log_scaled_integral(problem, index, p)
    with np.errstate(over="ignore"):
        return float(np.exp(log_integral) / h)


def theta(problem: "Zakai", index: Index | None = None, p: float = 0.25) -> float:
    """The number with theta^N = h `high_wave_integral` on the mesh at `index`, with its N steps.

    Without an index, its limit as h goes to 0 with the coarsest time step.
    """
    if index is None:
        return limit_theta(check_problem(problem), problem.steps(0))
    log_integral, _, steps = _log_scaled_integral(problem, index, p)
    return math.exp(log_integral / steps)
