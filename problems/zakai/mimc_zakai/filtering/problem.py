"""The Zakai equation with coefficients that depend on x, as a sampler."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Index
from mimc_kit.formulas import checked_parameters
from mimc_kit.numbers import number
from mimc_zakai.filtering.families import (
    COEFFICIENTS,
    DENSITIES,
    Function,
    Linear,
    Normal,
    evaluate,
    function_of,
)
from mimc_zakai.filtering.quadrature import point_masses
from mimc_zakai.filtering.stability import largest_mesh_ratio
from mimc_zakai.loss_problem import LossProblem, Orders, Solver
from mimc_zakai.mesh.grid import Grid, WeightedSums
from mimc_zakai.mesh.stability import stability_advice
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.mesh.truncation import truncation_warnings
from mimc_zakai.truth import LossLaw

Coefficient = float | str | Mapping[str, Any] | Function

_COEFFICIENTS = ("drift", "sigma", "gamma")
_PROBE_NODES = 200
_PROBE_STEPS = 1000


@attrs.frozen(slots=False, kw_only=True)
class ZakaiFilter(LossProblem):
    """P(X < threshold | M), for the signal dX = drift(X) dt + sigma(X) dB + gamma(X) dM.

    X starts at x0, or with `density` if there is one.
    """

    drift: Coefficient = 0.081
    sigma: Coefficient = 0.8**0.5
    gamma: Coefficient = 0.2**0.5
    density: str | Mapping[str, Any] | Function | None = None
    threshold: float = number(0.0)
    parameters: Mapping[str, float] = attrs.field(factory=dict, hash=False)

    def __attrs_post_init__(self) -> None:
        if self.x_max <= self.x_min:
            raise ConfigError.expected(
                "x_max", f"a number above x_min = {self.x_min:g}", self.x_max
            )
        inside = f"a number between x_min = {self.x_min:g} and x_max = {self.x_max:g}"
        if not self.x_min <= self.threshold < self.x_max:
            raise ConfigError.expected("threshold", inside, self.threshold)
        if self.density is None and not self.x_min < self.x0 < self.x_max:
            raise ConfigError.expected("x0", inside, self.x0)
        super().__attrs_post_init__()
        if not self._coefficients(self._probe_grid)[1].any() and self.density is None:
            message = "is 0 everywhere, so a point mass never gets a density. Start from a density"
            raise ConfigError(message, "sigma")
        total = self._masses(self.grid(0))[1].sum()
        if abs(total - 1) > 1e-6:
            raise ConfigError(
                f"has mass {total:.7g} between x_min and x_max, and should have 1. "
                "Normalise it, or widen the domain. For a very narrow peak, use x0",
                "density",
            )

    @cached_property
    def _functions(self) -> list[Function]:
        return [self._function(key, COEFFICIENTS) for key in _COEFFICIENTS]

    def _function(self, key: str, families: Mapping[str, Any]) -> Function:
        parameters = checked_parameters(self.parameters, ["x"])
        return function_of(key, getattr(self, key), families, parameters)

    @cached_property
    def _density(self) -> Function | None:
        return None if self.density is None else self._function("density", DENSITIES)

    @cached_property
    def _probe_grid(self) -> Grid:
        """A grid that is fine enough to examine the coefficients on."""
        cells = self.grid(0).nodes + 1
        return self.grid(max(0, math.ceil(math.log2(_PROBE_NODES / cells))))

    @property
    def _origin(self) -> float:
        return self.threshold

    def grid(self, level: int) -> Grid:
        x_min, x_max = self.x_min - self.threshold, self.x_max - self.threshold
        return Grid.covering(x_min, x_max, self.h0).refined(level)

    def _coefficients(self, grid: Grid) -> Floats:
        # The grid may reach past the domain, where the functions need not be defined.
        x = np.clip(grid.points() + self.threshold, self.x_min, self.x_max)
        pairs = zip(_COEFFICIENTS, self._functions, strict=True)
        return np.array([evaluate(key, function, x) for key, function in pairs])

    def _masses(self, grid: Grid) -> tuple[Floats, Floats]:
        if self.density is None:
            return np.array([self.x0 - self.threshold]), np.ones(1)
        return point_masses(self._density_at, grid)

    def _density_at(self, offsets: Floats) -> Floats:
        assert self._density is not None
        x, values = offsets + self.threshold, np.zeros_like(offsets)
        inside = (self.x_min < x) & (x < self.x_max)
        values[inside] = evaluate("density", self._density, x[inside])
        if values.min() < 0:
            raise ConfigError(f"is negative at x = {x[values.argmin()]:g}", "density")
        return values

    @cached_property
    def _largest_mesh_ratio(self) -> float:
        return largest_mesh_ratio(*self._coefficients(self._probe_grid)[1:])

    def _check_stable(self, index: Index, h: float, k: float) -> None:
        if k > self._largest_mesh_ratio * h * h:
            raise ConfigError(
                f"the scheme is not mean-square stable at index {index}: it needs gamma^2 <= "
                "(sigma^2 + gamma^2) / sqrt(2) everywhere, or else a small enough k / h^2. "
                + stability_advice(index, h, k, self._largest_mesh_ratio * h * h)
            )

    def _build_solver(
        self, grid: Grid, timeline: Timeline, readout: Floats | WeightedSums
    ) -> Solver:
        from mimc_zakai.kernel.solver import filter_solver

        start = grid.spread(*self._masses(grid))
        return filter_solver(timeline, start, readout, grid.h, self._coefficients(grid))

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        """Warn of an end if the mean loss falls when that end is moved far out.

        The coefficients are held constant past the domain.
        """
        from mimc_zakai.kernel.solver import filter_solver

        grid, T = self._probe_grid, self.report_dates[-1]
        timeline, masses = Timeline.through([T], None, T / _PROBE_STEPS), self._masses(grid)

        def mean_loss(wider_left: int, wider_right: int) -> float:
            wide = Grid(grid.h, grid.first - wider_left, grid.last + wider_right)
            drift, sigma, gamma = self._coefficients(wide)
            # The mean over M solves the same equation with all noise in sigma, and none in gamma.
            averaged = np.array([drift, np.hypot(sigma, gamma), 0 * gamma])
            survival, loss = grid.h * np.heaviside(wide.points(), 0.5), np.empty((1, 1))
            solver = filter_solver(timeline, wide.spread(*masses), survival, grid.h, averaged)
            solver(np.zeros((1, timeline.steps)), loss)
            return float(loss[0, 0])

        base, left, right = mean_loss(0, 0), mean_loss(grid.nodes, 0), mean_loss(0, grid.nodes)
        ends = [
            (grid.ends[0] + self.threshold, base - left, "Lower x_min."),
            (grid.ends[1] + self.threshold, base - right, "Raise x_max."),
        ]
        return truncation_warnings(ends)

    def _orders(self) -> tuple[Orders, Orders]:
        return (2, 1), (4, 2)

    def _law(self, date: float, offset: float = 0.0) -> LossLaw | None:
        threshold = self.threshold + offset
        drift, sigma, gamma = self._functions
        if not (
            isinstance(drift, Linear) and isinstance(sigma, Linear) and isinstance(gamma, Linear)
        ):
            return None
        start = self._density
        if not (sigma.slope or gamma.slope) and (start is None or isinstance(start, Normal)):
            mean, variance = (start.mean, start.std**2) if start else (self.x0, 0.0)
            rate = drift.slope
            if abs(rate * date) > 300:
                return None
            growth, time = math.exp(rate * date), _integral_of_exp(2 * rate, date)
            mean = mean * growth + drift.intercept * _integral_of_exp(rate, date)
            own = variance * growth**2 + sigma.intercept**2 * time
            return LossLaw.of_normal(mean - threshold, own, gamma.intercept**2 * time)
        proportional = not (drift.intercept or sigma.intercept or gamma.intercept)
        if proportional and start is None and min(self.x0, threshold) > 0:
            own, common = sigma.slope**2 * date, gamma.slope**2 * date
            gap = math.log(self.x0 / threshold) + drift.slope * date - (own + common) / 2
            return LossLaw.of_normal(gap, own, common, 1 / threshold)
        return None


def _integral_of_exp(rate: float, time: float) -> float:
    return math.expm1(rate * time) / rate if rate else time
