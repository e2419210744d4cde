"""The Zakai equation with constant coefficients, as a sampler."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, get_args

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Index
from mimc_kit.numbers import moderate, number, positive
from mimc_zakai import truth
from mimc_zakai.choices import resolve_choice
from mimc_zakai.loss_problem import LossProblem, Orders, Solver
from mimc_zakai.mesh.damping import Damping
from mimc_zakai.mesh.grid import Grid, WeightedSums
from mimc_zakai.mesh.limits import MAX_DATES
from mimc_zakai.mesh.stability import check_stable
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.mesh.truncation import truncation_warnings
from mimc_zakai.schemes import Scheme

Boundary = Literal["none", "absorbing", "monitored"]

_QUARTERLY = 0.25


@attrs.frozen(slots=False, kw_only=True)
class Zakai(LossProblem):
    """The mass left of 0 under dv = -mu v_x dt + v_xx dt / 2 - sqrt(rho) v_x dM.

    v starts as a unit mass at x0. A `boundary` removes mass for good: all that touches 0, or all
    that is left of it at the multiples of `monitor_every`.
    """

    scheme: str | Scheme = "wide"
    mu: float = number(0.081)
    rho: float = number(0.2, "a number with 0 <= rho < 1", lambda rho: 0 <= rho < 1)
    x_min: float = number(-10.0, "a finite number of at most 0", lambda x: x <= 0)
    x_max: float = positive(20.0)
    k0: float | Literal["auto"] = 0.25  # type: ignore[assignment]
    boundary: Boundary = "none"
    monitor_every: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.boundary not in get_args(Boundary):
            raise ConfigError.unknown("boundary", self.boundary, get_args(Boundary))
        low = self.x_min if self.boundary == "none" else 0
        if not low < self.x0 < self.x_max:
            start = f"x_min = {low:g}" if self.boundary == "none" else "the barrier at 0"
            what = f"a number between {start} and x_max = {self.x_max:g}"
            raise ConfigError.expected("x0", what, self.x0)
        super().__attrs_post_init__()
        if self.grid(0).nodes < 3:
            raise ConfigError.expected("h0", f"at most {self.x_max / 4:g}, for 4 cells", self.h0)
        _ = self.resolved_scheme, self._monitoring_interval  # validates their keys

    @cached_property
    def resolved_scheme(self) -> Scheme:
        return resolve_choice("scheme", self.scheme, Scheme, "mimc_zakai_schemes")  # type: ignore[type-abstract]

    @cached_property
    def damping(self) -> Damping:
        return Damping(self.resolved_scheme, self.mu, self.rho, self.report_dates[-1], self.grid(0))

    @cached_property
    def resolved_k0(self) -> float:
        if self.k0 == "auto":
            return self.damping.auto_k0()
        return moderate("k0", self.k0, 'a positive number or "auto"', lambda k0: k0 > 0)

    @cached_property
    def _monitoring_interval(self) -> float | None:
        if self.boundary != "monitored":
            if self.monitor_every is not None:
                message = 'has no effect here. Set boundary = "monitored", or leave it out'
                raise ConfigError(message, "monitor_every")
            return None
        every = _QUARTERLY if self.monitor_every is None else self.monitor_every
        least = self.T / MAX_DATES
        what = f'a time of at least {least:g} (boundary = "absorbing" monitors at all times)'
        return moderate("monitor_every", every, what, lambda time: time >= least)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline.through(self.report_dates, self._monitoring_interval, self.resolved_k0)

    def grid(self, level: int) -> Grid:
        x_min = 0.0 if self.boundary == "absorbing" else self.x_min
        return Grid.covering(x_min, self.x_max, self.h0).refined(level)

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        T, (left, right) = self.report_dates[-1], self.grid(0).ends
        at_left, at_right = truth.truncation_errors(self.x0, self.mu, T, left, right)
        if self.boundary == "absorbing":
            at_left = 0.0
        elif (
            self._monitoring_interval
        ):  # the trip from 0 to the end and back must fit between two dates
            at_left = min(at_left, math.exp(-2 * left**2 / self._monitoring_interval))
        reach = 6 * math.sqrt(T)
        x_min = math.floor(min(self.x0, 0) - reach)
        x_max = math.ceil(max(self.x0 + max(self.mu, 0) * T, 0) + reach)
        ends = [
            (left, at_left, f"Set x_min = {x_min}."),
            (right, at_right, f"Set x_max = {x_max}."),
        ]
        return truncation_warnings(ends) + self.damping.warnings(indices, self.timeline)

    def _check_stable(self, index: Index, h: float, k: float) -> None:
        check_stable(self.resolved_scheme, index, h, k, self.mu, self.rho)

    def _build_solver(
        self, grid: Grid, timeline: Timeline, readout: Floats | WeightedSums
    ) -> Solver:
        from mimc_zakai.kernel.solver import scheme_solver

        scheme = self.resolved_scheme
        steps = [scheme.step(grid.h, k, self.mu, self.rho) for k in timeline.step_lengths]
        # Keeping half of the node at 0 makes a cut second order in h.
        cut = np.heaviside(grid.points()[: -grid.first], 0.5) if self._monitoring_interval else None
        return scheme_solver(timeline, grid.dirac(self.x0), readout, steps, cut)

    def _orders(self) -> tuple[Orders, Orders] | None:
        mean, variance = self.resolved_scheme.mean_orders, self.resolved_scheme.variance_orders
        return (mean, variance) if mean and variance and self.boundary == "none" else None

    def _law(self, date: float, offset: float = 0.0) -> truth.LossLaw | None:
        if self.boundary != "none":
            return None
        gap = self.x0 + self.mu * date - offset
        return truth.LossLaw.of_normal(gap, (1 - self.rho) * date, self.rho * date)

    def _exact_outputs(self) -> list[float] | None:
        if self._payoff or self._field or self.boundary == "none":
            return super()._exact_outputs()
        if self._monitoring_interval:
            return truth.monitored_losses(
                self.x0, self.mu, self._monitoring_interval, self.report_dates
            )
        return [truth.first_passage(self.x0, self.mu, date) for date in self.report_dates]
