"""The quantile and the shortfall of each output, and how their grid finds its place."""

import math
from abc import abstractmethod
from numbers import Real

import attrs
import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.statistics.base import BIAS_SHARE, Linearisation, Statistic, aims
from mimc_core.statistics.ramps import CELLS, CHIRPS, SEARCHING, SETTLED, Grid, QuantileFit

_EVENTS = 10  # samples beyond the quantile, before anything is said of it
_MOST_ZOOM = 6.0  # a finer grid might miss a quantile that is known only to within a cell
_MOST_MOVES = 30


def _level(value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < 1:
        raise ConfigError.expected("level", "a probability between 0 and 1 (99% is 0.99)", value)
    return float(value)


def _resolvable(spacing: Floats, centre: Floats) -> Floats:
    return np.asarray(np.maximum(spacing, np.maximum(np.spacing(np.abs(centre)), 1e-100)))


@attrs.frozen
class _Tail(Statistic):
    level: float = attrs.field(converter=_level)

    @abstractmethod
    def _value(self, fit: QuantileFit) -> tuple[Floats, Floats]:
        """The value and its gradient."""

    @abstractmethod
    def _bias(self, fit: QuantileFit) -> Floats: ...

    @property
    def _rarity(self) -> float:
        return min(self.level, 1 - self.level)

    def fewest_samples(self) -> int:
        return math.ceil(_EVENTS / min(self._rarity, 0.1))

    def _unrefined(self, state: Floats) -> slice:
        return slice(CHIRPS, None)

    def initial_state(self, values: Floats) -> Floats:
        gap, first = np.ptp(values, axis=0), values[0]
        centre = np.where(gap > 0, values.mean(axis=0), first)
        spacing = _resolvable(np.where(gap > 0, gap / 2, 1.0), centre)
        ones = np.ones(len(gap))
        return np.stack([centre, spacing, SEARCHING * ones, first * (gap == 0), 0 * gap, ones])

    def features(self, values: Floats, state: Floats) -> Floats:
        return Grid(*state).features(values)

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        return np.asarray(self.linearise(means, np.zeros_like(means), state).value)

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        fit = QuantileFit(Grid(*state), means, errors, self.level)
        bias = np.where(fit.is_off_grid, np.inf, self._bias(fit))
        return Linearisation(*self._value(fit), bias)

    def adapt(
        self, means: Floats, errors: Floats, state: Floats, rmse: Floats, tolerances: Floats
    ) -> Floats | None:
        """Move the grid: to a wide one that searches for the quantile, or a fine one about it."""
        grid = Grid(*state)
        fit = QuantileFit(grid, means, errors, self.level)
        bias, aim, settled = self._bias(fit), aims(rmse, tolerances), fit.is_settled
        free = ~fit.on_atom & (grid.moves < _MOST_MOVES)
        inside = (fit.first > 0) & (fit.last < CELLS)

        # By Markov's inequality, a searching grid of this spacing holds the quantile.
        mean, distance = fit.mean_and_spread()
        wide = _resolvable(distance * max(1 / 2, 1 / self._rarity / 64), mean)
        off_centre = fit.is_off_grid & inside & settled
        short = ~settled & ~inside & (wide > 4 * grid.spacing)
        search = free & ((fit.is_off_grid & ~off_centre) | short | (16 * wide < grid.spacing))

        # A move repeats all the work so far, so it is made as soon as its need and place are known.
        located = inside & ~fit.spans_cells & np.isfinite(rmse)
        too_biased = bias > BIAS_SHARE * np.maximum(rmse, tolerances)
        finest = (fit.width + np.ptp(fit.ends, axis=1) / 2) / _MOST_ZOOM
        too_biased &= ~settled | (finest < grid.spacing / 2)  # else it needs more samples first
        soon = (tolerances > 0) & (bias > BIAS_SHARE * tolerances) & (rmse < fit.width / 2)
        early = ~settled & (rmse > 2 * tolerances) & (tolerances < np.inf)
        urgent = free & (too_biased | off_centre | (fit.is_atom & np.isfinite(rmse)))
        due = free & (soon | early)
        if not (search.any() or urgent.any() or (due.any() and located[due].all())):
            return None

        centre, scale = self._place(fit)
        spacing = scale * np.minimum(aim / scale / 2, 1 / 16) ** 0.25
        shrink = np.cbrt(BIAS_SHARE / 2 * aim / np.maximum(bias, 1e-100)).clip(max=2 / 3)
        spacing = np.minimum(spacing, np.where(too_biased | soon, fit.width * shrink, np.inf))
        spacing = np.maximum(spacing, finest)
        centre = np.where(settled & ~off_centre, fit.quantile()[0], centre)
        centre = np.where(fit.is_atom, grid.atom, centre)
        ones, moves = np.ones(len(centre)), grid.moves + 1
        placed = [
            centre,
            _resolvable(spacing, centre),
            SETTLED * ones,
            grid.atom,
            moves,
            *state[5:],
        ]
        sought = [np.where(fit.is_atom, centre, mean), wide, SEARCHING * ones]
        kept = np.where(urgent | (due & located), placed, state)
        return np.where(search, [*sought, *placed[3:]], kept)

    def _place(self, fit: QuantileFit) -> tuple[Floats, Floats]:
        """The quantile, and the distance over which its odds change e-fold."""
        high, low = fit.log_odds(fit.sides).T
        left, right = fit.grid.at(fit.sides + 0.5).T
        scale = np.maximum(right - left, fit.width) / np.maximum(high - low, 1e-3)
        centre = left + scale * (high - math.log((1 - self.level) / self.level))
        return fit.grid.centre + centre.clip(left, right), scale


@attrs.frozen
class Quantile(_Tail):
    """The least q with P(X <= q) >= `level`."""

    def _value(self, fit: QuantileFit) -> tuple[Floats, Floats]:
        value, gradient = fit.quantile()
        return value, fit.across_gaps(value, gradient)

    def _bias(self, fit: QuantileFit) -> Floats:
        return fit.interpolation_error


@attrs.frozen
class Shortfall(_Tail):
    """The mean of the quantiles above `level`: E[X | X > quantile], where X has no atom there."""

    def _value(self, fit: QuantileFit) -> tuple[Floats, Floats]:
        return fit.shortfall()

    def _bias(self, fit: QuantileFit) -> Floats:
        """An error in the slope of F, summed over half a cell."""
        return np.asarray(fit.interpolation_error * fit.drop / fit.tail / 2)
