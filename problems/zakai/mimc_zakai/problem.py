"""The Zakai equation with constant coefficients, as a sampler."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_zakai import truth
from mimc_zakai.checks import check_coarsest_mesh, chosen, number, positive
from mimc_zakai.functionals import Functional
from mimc_zakai.grid import MAX_STEPS, Grid, cells, check_size
from mimc_zakai.schemes import Scheme
from mimc_zakai.stability import check_stable

if TYPE_CHECKING:
    from mimc_zakai.solver import Solver

# A larger mesh takes much memory to keep, and little time to set up next to one solve.
_MOST_NODES_KEPT = 2**15
_NOTICEABLE_MASS = 1e-7


@attrs.frozen(slots=False, kw_only=True)
class Zakai(mimc.Sampler):
    """The mass left of 0 at time T under dv = -mu v_x dt + v_xx dt / 2 - sqrt(rho) v_x dM.

    v starts as a unit mass at x0. Index (l1, l2) has h = h0 / 2^l1 and k = k0 / 4^l2.
    """

    ndim = 2
    batch_multiple = 8

    scheme: str | Scheme = "wide"
    functional: str | Functional = "trapezoid"
    mu: float = number(0.081)
    rho: float = number(0.2, "a number with 0 <= rho < 1", lambda rho: 0 <= rho < 1)
    T: float = positive(5.0)
    x0: float = number(5.0)
    x_min: float = number(-10.0, "a finite number of at most 0", lambda x: x <= 0)
    x_max: float = positive(20.0)
    h0: float = positive(1.0)
    k0: float = positive(0.25)

    def __attrs_post_init__(self) -> None:
        if not self.x_min < self.x0 < self.x_max:
            what = f"a number between x_min = {self.x_min:g} and x_max = {self.x_max:g}"
            raise ConfigError.expected("x0", what, self.x0)
        check_coarsest_mesh(self.x_max - self.x_min, self.h0, self.T, self.k0)
        _ = self.resolved_scheme, self.resolved_functional

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solvers"}

    @cached_property
    def resolved_scheme(self) -> Scheme:
        return chosen("scheme", self.scheme, Scheme, "mimc_zakai_schemes")  # type: ignore[type-abstract]

    @cached_property
    def resolved_functional(self) -> Functional:
        return chosen("functional", self.functional, Functional, "mimc_zakai_functionals")  # type: ignore[type-abstract]

    def grid(self, level: int) -> Grid:
        """The grid at a level in space. Its ends are moved out to multiples of h0."""
        return Grid.covering(self.x_min, self.x_max, self.h0).refined(level)

    def steps(self, level: int) -> int:
        """The number of steps at a level in time. k0 is shortened until it divides T."""
        return cells(self.T, self.k0) << 2 * level

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Floats:
        solvers = [self._solver(index) for index in indices]
        steps = self.steps(max(index[1] for index in indices))
        dw = np.ascontiguousarray(noise.brownian(steps, self.T), dtype=np.float64)
        if dw.shape != (noise.size, steps):  # the kernel checks no bounds
            raise ConfigError.expected("noise", f"shape {(noise.size, steps)}", dw.shape)
        losses = np.empty((len(indices), noise.size))
        for position, solver in enumerate(solvers):
            solver(dw, losses[position])
        return losses

    def work(self, index: Index) -> float:
        return float(self.grid(index[0]).nodes * self.steps(index[1]))

    def declared_rates(self) -> mimc.Rates | None:
        mean, variance = self.resolved_scheme.mean_orders, self.resolved_scheme.variance_orders
        order = self.resolved_functional.order
        if mean is None or variance is None or order is None:
            return None
        terms = [variance]
        if order < mean[0]:  # the functional's own error in h, times the scheme's in k
            own = (2 * order, 2 * mean[1])
            terms = [own] if own[0] <= variance[0] and own[1] <= variance[1] else [variance, own]
        return mimc.Rates(
            mean=(min(mean[0], order), 2 * mean[1]),
            variance=[(p, 2 * q) for p, q in terms],
            cost=(1, 2),
        )

    def exact_value(self) -> float | None:
        if self.resolved_functional.order is None:
            return None
        return truth.ends_below(self.x0, self.mu, self.T)

    def direction_names(self) -> Sequence[str]:
        return ("space", "time")

    def check_index(self, index: Index) -> None:
        if len(index) != 2 or min(index) < 0:
            raise ConfigError.expected("index", "two levels of 0 or more, (space, time)", index)
        # Levels past 64 are refused all the same, without building huge integers.
        grid, steps = self.grid(min(index[0], 64)), self.steps(min(index[1], 64))
        check_size(index, grid.nodes, steps)
        check_stable(self.resolved_scheme, index, grid.h, self.T / steps, self.mu, self.rho)

    def max_batch(self, index: Index) -> int:
        return max(1, MAX_STEPS // self.steps(index[1]))

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        ends = self.grid(0).ends
        errors = truth.truncation_errors(self.x0, self.mu, self.T, *ends)
        reach = 6 * math.sqrt(self.T)
        enough = (
            math.floor(min(self.x0, 0) - reach),
            math.ceil(max(self.x0 + max(self.mu, 0) * self.T, 0) + reach),
        )
        return [
            f"The domain's end at {end:g} absorbs mass that would have survived. That adds about "
            f"{error:.2g} to the loss, which the reported error leaves out. Set {key} = {wider}."
            for key, end, error, wider in zip(("x_min", "x_max"), ends, errors, enough, strict=True)
            if error > _NOTICEABLE_MASS
        ]

    @cached_property
    def _solvers(self) -> "dict[Index, Solver]":
        return {}

    def _solver(self, index: Index) -> "Solver":
        solver = self._solvers.get(index)
        if solver is not None:
            return solver
        self.check_index(index)
        from mimc_zakai.solver import Solver  # brings in numba

        grid, steps = self.grid(index[0]), self.steps(index[1])
        k = self.T / steps
        step = self.resolved_scheme.step(grid.h, k, self.mu, self.rho)
        shares = np.asarray(self.resolved_functional.survival(grid.points(), grid.h), np.float64)
        if shares.shape != (grid.nodes,):
            what = f"one survival share for each of {grid.nodes} nodes"
            raise ConfigError.expected("functional", what, shares.shape)
        solver = Solver(step, steps, k, grid.dirac(self.x0), grid.h * shares)
        if grid.nodes <= _MOST_NODES_KEPT:
            self._solvers[index] = solver
        return solver
