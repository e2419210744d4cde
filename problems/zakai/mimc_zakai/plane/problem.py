"""The Zakai equation in the plane, as a sampler."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_kit.numbers import number, positive
from mimc_zakai.mesh.grid import Grid, cells
from mimc_zakai.mesh.limits import LEVEL_CAP, MAX_STEPS, check_count, check_h0, check_k0, check_size
from mimc_zakai.mesh.timeline import brownian_increments
from mimc_zakai.plane.axis import Axis
from mimc_zakai.plane.stability import check_stable, is_stable
from mimc_zakai.plane.truth import outside_quadrant

if TYPE_CHECKING:
    from mimc_zakai.plane.solver import Solver

MAX_GRID_NODES = 2**22
# A longer axis takes much memory to keep, and little time to set up next to one solve.
_MOST_NODES_KEPT = 2**13


def _common_share() -> Any:
    return number(0.2, "a number of at least 0 and below 1", lambda rho: 0 <= rho < 1)


@attrs.frozen(slots=False, kw_only=True)
class Zakai2D(mimc.Sampler):
    """The mass outside the positive quadrant at time T, under the Zakai equation in the plane.

    v starts as a unit mass at (x0, y0), and is driven by two Brownian motions with correlation
    rho_xy. Index (l1, l2, l3) has hx = h0 / 2^l1, hy = h0 / 2^l2 and k = k0 / 4^l3.
    """

    ndim = 3
    uses_every_level = True
    batch_multiple = 8

    T: float = positive(1.0)
    x0: float = number(2.0)
    y0: float = number(2.0)
    mu_x: float = number(0.0809)
    mu_y: float = number(0.0809)
    rho_x: float = _common_share()
    rho_y: float = _common_share()
    rho_xy: float = number(0.45, "a number from -1 to 1", lambda rho: abs(rho) <= 1)
    # Left at None, these are derived from the keys above.
    x_min: float | None = number(None)
    x_max: float | None = number(None)
    y_min: float | None = number(None)
    y_max: float | None = number(None)
    h0: float | None = number(None, "a positive number", lambda x: x > 0)
    k0: float | None = number(None, "a positive number", lambda x: x > 0)

    def __attrs_post_init__(self) -> None:
        _ = self._coarsest

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solvers"}

    @cached_property
    def axes(self) -> tuple[Axis, Axis]:
        return (
            Axis("x", self.x0, self.mu_x, self.rho_x, self.T),
            Axis("y", self.y0, self.mu_y, self.rho_y, self.T),
        )

    @cached_property
    def _coarsest(self) -> tuple[Grid, Grid, int]:
        """The grids in x and y, and the number of steps, at index (0, 0, 0)."""
        x, y = self.axes
        margin = min(x.margin, y.margin)
        ends = x.ends(self.x_min, self.x_max, margin), y.ends(self.y_min, self.y_max, margin)
        lengths = [high - low for low, high in ends]
        # h0 resolves the spread at T, and keeps |mu| h <= 1, so that the drift makes no wiggles.
        h = 1 / max(2 / math.sqrt(self.T), abs(x.mu), abs(y.mu))
        h0, k0 = self.h0 or min(h, min(lengths) / 4), self.k0 or h * h
        if lengths[0] / h0 * lengths[1] / h0 > MAX_GRID_NODES:
            raise ConfigError(
                f"a width of {h0:.3g} on a domain of {lengths[0]:.3g} by {lengths[1]:.3g} needs "
                f"more than {MAX_GRID_NODES:,} nodes. Raise h0, or shrink the domain or the drift",
                "h0",
            )
        for length in lengths:
            check_h0(h0, length)
        check_k0(k0, self.T)
        steps = cells(self.T, k0)
        while not self.k0 and not is_stable(self.axes, self.rho_xy, (h0, h0), self.T / steps):
            steps *= 2
        return Grid.covering(*ends[0], h0), Grid.covering(*ends[1], h0), steps

    def grids(self, index: Index) -> tuple[Grid, Grid]:
        """The grids in x and y. Their ends are moved out to multiples of h0."""
        x, y, _ = self._coarsest
        return x.refined(index[0]), y.refined(index[1])

    def steps(self, level: int) -> int:
        """The number of steps at a level in time. k0 is shortened until it divides T."""
        return self._coarsest[2] << 2 * level

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Floats:
        solvers = [self._solver(index) for index in indices]
        steps = self.steps(max(index[2] for index in indices))
        dm_x, other = (brownian_increments(noise, steps, self.T) for _ in range(2))
        dm_y = self.rho_xy * dm_x + math.sqrt(1 - self.rho_xy**2) * other
        losses = np.empty((len(indices), noise.size))
        for position, solver in enumerate(solvers):
            solver((dm_x, dm_y), losses[position])
        return losses

    def work(self, index: Index) -> float:
        x, y = self.grids(index)
        return float(x.nodes * y.nodes * self.steps(index[2]))

    def declared_rates(self) -> mimc.Rates:
        return mimc.Rates(mean=(2, 2, 2), variance=(4, 4, 4), cost=(1, 1, 2))

    def exact_value(self) -> float:
        x, y = self.axes
        return outside_quadrant(x.margin, y.margin, math.sqrt(x.rho * y.rho) * self.rho_xy)

    def direction_names(self) -> Sequence[str]:
        return ("x", "y", "time")

    def check_index(self, index: Index) -> None:
        if len(index) != 3 or min(index) < 0:
            raise ConfigError.expected("index", "three levels of 0 or more, (x, y, time)", index)
        capped = tuple(min(level, LEVEL_CAP) for level in index)
        (x, y), steps = self.grids(capped), self.steps(capped[2])
        check_count(index, x.nodes * y.nodes, MAX_GRID_NODES, "nodes")
        check_size(index, max(x.nodes, y.nodes), steps)
        check_stable(self.axes, self.rho_xy, (x.h, y.h), self.T / steps, index)

    def max_batch(self, index: Index) -> int:
        return max(1, MAX_STEPS // (2 * self.steps(index[2])))

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        pairs = zip(self.axes, self.grids((0, 0, 0)), strict=True)
        return [warning for axis, grid in pairs for warning in axis.truncation_warnings(grid)]

    @cached_property
    def _solvers(self) -> "dict[Index, Solver]":
        return {}

    def _solver(self, index: Index) -> "Solver":
        solver = self._solvers.get(index)
        if solver is None:
            self.check_index(index)
            from mimc_zakai.plane.solver import Solver  # brings in numba

            grids, steps = self.grids(index), self.steps(index[2])
            solver = Solver(self.axes, grids, steps, self.T / steps)
            if max(grid.nodes for grid in grids) <= _MOST_NODES_KEPT:
                self._solvers[index] = solver
        return solver
