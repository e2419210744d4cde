"""What the problems on a line share: their meshes, dates and outputs."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import product
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_kit.numbers import increasing_numbers, number, positive
from mimc_zakai.choices import resolve_choice
from mimc_zakai.fields import Field
from mimc_zakai.functionals import Functional, Payoff
from mimc_zakai.mesh.grid import Grid, WeightedSums
from mimc_zakai.mesh.limits import LEVEL_CAP, MAX_DATES, MAX_STEPS, check_h0, check_k0, check_size
from mimc_zakai.mesh.timeline import Timeline, brownian_increments
from mimc_zakai.truth import LossLaw

_DEFAULT_POINTS = 59
_MOST_POINTS = 100_000

# A larger mesh takes much memory to keep, and little time to set up next to one solve.
_MOST_NODES_KEPT = 2**15
# On a grid larger than this, threads solve one at a time, as each would hold up to 130 MB.
_HUGE_NODES = 2**18
_ONE_HUGE_MESH = threading.Lock()

Orders = tuple[float, float]
"""A power of h and a power of k."""

Solver = Callable[[Floats, Floats], None]
"""Given a row of Brownian increments for each sample, fills a row of outputs for each."""


@attrs.frozen(slots=False, kw_only=True)
class LossProblem(mimc.Sampler):
    """A functional of a density on a line. Index (l1, l2) has h = h0 / 2^l1 and k = k0 / 4^l2."""

    ndim = 2
    batch_multiple = 8
    uses_every_level = True

    functional: str | Functional = "trapezoid"
    attachments: tuple[float, ...] | None = None
    recovery: float | None = None
    levels: tuple[float, ...] | None = None
    points: tuple[float, ...] | None = None
    dates: tuple[float, ...] | None = None
    T: float = positive(5.0)
    x0: float = number(5.0)
    x_min: float = number(-10.0)
    x_max: float = number(20.0)
    h0: float = positive(1.0)
    k0: float = positive(0.25)

    def __attrs_post_init__(self) -> None:
        check_h0(self.h0, self.x_max - self.x_min)
        check_k0(self.resolved_k0, self.T)
        for key in ("attachments", "levels", "points", "dates"):  # arrays would break == and hash
            if isinstance(values := getattr(self, key), list | np.ndarray):
                object.__setattr__(self, key, tuple(np.atleast_1d(np.array(values, dtype=object))))
        if len(self.report_dates) > MAX_DATES:
            raise ConfigError.expected("dates", f"at most {MAX_DATES:,}", len(self.report_dates))
        _ = self._points  # validates the functional and its options

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solvers"}

    @abstractmethod
    def grid(self, level: int) -> Grid:
        """The grid at a level in space. Mass left of its 0 is lost."""

    @abstractmethod
    def _check_stable(self, index: Index, h: float, k: float) -> None: ...

    @abstractmethod
    def _build_solver(
        self, grid: Grid, timeline: Timeline, readout: Floats | WeightedSums
    ) -> Solver: ...

    @abstractmethod
    def _orders(self) -> tuple[Orders, Orders] | None:
        """The powers of h and k in the mean and the variance of the loss's mixed difference."""

    @abstractmethod
    def _law(self, date: float, offset: float = 0.0) -> LossLaw | None:
        """The law of the mass left of `offset` on the grid, where it is known."""

    @property
    def _origin(self) -> float:
        """The x at the grid's 0."""
        return 0.0

    @cached_property
    def resolved_k0(self) -> float:
        return self.k0

    @cached_property
    def resolved_functional(self) -> Functional:
        keys = ("attachments", "recovery", "levels", "points")
        options = {key: getattr(self, key) for key in keys}
        hook = "mimc_zakai_functionals"
        return resolve_choice("functional", self.functional, Functional, hook, options)  # type: ignore[type-abstract]

    @cached_property
    def _payoff(self) -> Payoff | None:
        return self.resolved_functional if isinstance(self.resolved_functional, Payoff) else None

    @cached_property
    def _field(self) -> Field | None:
        return self.resolved_functional if isinstance(self.resolved_functional, Field) else None

    @cached_property
    def _points(self) -> Floats:
        """The x at which a field is read."""
        if self._field is None:
            return np.empty(0)
        left, right = (end + self._origin for end in self.grid(0).ends)
        if self._field.points is None:
            return np.linspace(left, right, _DEFAULT_POINTS + 2)[1:-1]
        what, slack = f"positions from {left:g} to {right:g}", 1e-9 * self.h0
        points = increasing_numbers(
            "points", self._field.points, what, lambda x: left - slack <= x <= right + slack
        )
        if len(points) > _MOST_POINTS:
            raise ConfigError.expected("points", f"at most {_MOST_POINTS:,}", len(points))
        return np.array(points)

    @property
    def _field_shape(self) -> tuple[int, ...]:
        return (*([] if self.dates is None else [len(self.report_dates)]), len(self._points))

    @cached_property
    def report_dates(self) -> tuple[float, ...]:
        if self.dates is None:
            return (self.T,)
        what = f"times after 0, up to T = {self.T:g}"
        return increasing_numbers("dates", self.dates, what, lambda date: 1e-30 <= date <= self.T)

    @cached_property
    def timeline(self) -> Timeline:
        """The time steps at level 0."""
        return Timeline.through(self.report_dates, None, self.resolved_k0)

    def steps(self, level: int) -> int:
        """The number of steps at a level in time."""
        return self.timeline.steps << 2 * level

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Floats:
        for index in indices:
            if index not in self._solvers:
                self.check_index(index)
        steps = self.steps(max(index[1] for index in indices))
        dw = brownian_increments(noise, steps, self.report_dates[-1])
        reports = len(self.report_dates) * max(1, len(self._points))
        losses = np.empty((len(indices), noise.size, reports))
        for position, index in enumerate(indices):
            huge = index not in self._solvers and self.grid(index[0]).nodes > _HUGE_NODES
            with _ONE_HUGE_MESH if huge else nullcontext():
                self._solver(index)(dw, losses[position])
        if self._field:
            return self._field.values(losses.reshape(*losses.shape[:2], *self._field_shape))
        if self._payoff is None:
            return losses if self.dates is not None else losses[:, :, 0]
        values = np.empty((len(indices), *losses.shape[1:], len(self._payoff.names())))
        for position, index in enumerate(indices):
            outputs = self._payoff.values(losses[position], index[0])
            np.stack(outputs, axis=-1, out=values[position])
        return values.reshape(len(indices), noise.size, values.shape[2] * values.shape[3])

    def work(self, index: Index) -> float:
        return float(self.grid(index[0]).nodes * self.steps(index[1]))

    def declared_rates(self) -> mimc.Rates | None:
        orders, order = self._orders(), self.resolved_functional.order
        if orders is None or order is None or self._payoff:
            return None
        mean, variance = orders
        terms = [variance]
        if order < mean[0]:  # the functional's own error in h, times the scheme's in k
            own = (2 * order, 2 * mean[1])
            terms = [own] if own[0] <= variance[0] and own[1] <= variance[1] else [variance, own]
        return mimc.Rates(
            mean=(min(mean[0], order), 2 * mean[1]),
            variance=[(p, 2 * q) for p, q in terms],
            cost=(1, 2),
        )

    def exact_value(self) -> Any:
        if self.resolved_functional.order is None:
            return None
        values = self._exact_outputs()
        if values is not None and self._field:
            return values if self.dates is None else np.reshape(values, self._field_shape)
        return values if values is None or self.output_names() else values[0]

    def _exact_outputs(self) -> list[float] | None:
        values = []
        offsets = (self._points - self._origin).tolist() or [0.0]
        for date, offset in product(self.report_dates, offsets):
            if (law := self._law(date, offset)) is None:
                return None
            if self._payoff:
                values += self._payoff.expectations(law)
            else:
                values.append(self._field.expectation(law) if self._field else law.mean())
        return values

    def coordinates(self) -> dict[str, Floats] | None:
        if self._field is None:
            return None
        dates = {} if self.dates is None else {"t": np.array(self.report_dates)}
        return dates | {"x": self._points.copy()}

    def output_names(self) -> Sequence[str] | None:
        names = self._payoff.names() if self._payoff else None
        if self.dates is None or self._field:
            return names
        return [f"{name} at {t:.10g}" for t in self.report_dates for name in names or ["loss"]]

    def direction_names(self) -> Sequence[str]:
        return ("space", "time")

    def check_index(self, index: Index) -> None:
        if len(index) != 2 or min(index) < 0:
            raise ConfigError.expected("index", "two levels of 0 or more, (space, time)", index)
        space, time = (min(level, LEVEL_CAP) for level in index)
        grid, lengths = self.grid(space), self.timeline.step_lengths
        # Each length of step has a matrix of its own, which takes a quarter of a state's memory.
        check_size(index, grid.nodes * (len(lengths) + 3) // 4, self.steps(time))
        self._check_stable(index, grid.h, max(lengths) / 4 ** index[1])

    def max_batch(self, index: Index) -> int:
        outputs = len(self.output_names() or ()) or len(self.report_dates) * len(self._points)
        return max(1, MAX_STEPS // max(self.steps(index[1]), 8 * outputs))

    @cached_property
    def _solvers(self) -> dict[Index, Solver]:
        return {}

    def _solver(self, index: Index) -> Solver:
        solver = self._solvers.get(index)
        if solver is not None:
            return solver
        grid, timeline = self.grid(index[0]), self.timeline.refined(index[1])
        solver = self._build_solver(grid, timeline, self._readout(grid))
        if grid.nodes * len(timeline.step_lengths) <= _MOST_NODES_KEPT:
            self._solvers[index] = solver
        return solver

    def _readout(self, grid: Grid) -> Floats | WeightedSums:
        """The weights that sum up the surviving mass, or else the sums that a field needs."""
        if self._field:
            return self._field.sums(grid, self._points - self._origin)
        shares = np.asarray(self.resolved_functional.survival(grid.points(), grid.h), np.float64)
        if shares.shape != (grid.nodes,):
            what = f"one survival share for each of {grid.nodes} nodes"
            raise ConfigError.expected("functional", what, shares.shape)
        return grid.h * shares
