"""A grid about each output's quantile, and what the means of ramps on it say of that quantile.

F(t) = t + E max(X - t, 0) / (1 - level) is least at the quantile, where it is the shortfall. The
ramps give F at the knots without bias, and a quartic through five knots gives its minimum.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.statistics.base import FAR

CELLS = 14
BELOW, ABOVE, PAST_ATOM, FROM_ATOM = range(CELLS, CELLS + 4)
ROUGHNESS = CELLS + 4  # the first of the fourth differences
SIGNIFICANT = 2.0  # standard errors
_CLEAR = 3.0  # likewise, for a roughness: each false alarm would cost a restart
_SLACK = 1.25  # for a density that merely changes within a few standard errors
_BEYOND = 2.0  # times its reach: how far a gap is followed past the end of a grid
SEARCHING, SETTLED = 1.25, 4.0  # values of `Grid.core`: they reach 169 and 11 spacings each way

# By (power, cell): the quartic through five knots that rises by 1 over one cell, and is level at
# the other knots.
_POWERS = np.vander(np.arange(-2.0, 3.0), increasing=True)
_RISES = np.asarray(np.linalg.solve(_POWERS, np.tri(5, 4, -1)), dtype=np.float64)
_SLOPES: Floats = _RISES[1:] * np.arange(1.0, 5.0)[:, None]
_BENDS: Floats = _SLOPES[1:] * np.arange(1.0, 4.0)[:, None]
_FOURTH_DIFFERENCES = np.diff(np.eye(CELLS), 4, axis=0)[1:-1]  # about the cells 3, 4, ...

# A chirp is a wave of rising pitch over the middle cells. It is so fast that its mean is nil for
# any density, while atoms of probabilities p leave a mean square of about the sum of p^2 / 2.
CHIRPS = ROUGHNESS + len(_FOURTH_DIFFERENCES)
_PITCHES = 600 * np.sqrt([2.0, 3, 5, 7, 11, 13])
_WINDOW = 7.5  # spacings each way
_HEARD = 30.0  # chi-squared, which a density exceeds in one look in 25,000


class Grid(NamedTuple):
    """Each field is by output. The cells widen away from the centre, after `core` of them."""

    centre: Floats
    spacing: Floats
    core: Floats
    atom: Floats
    """The one value that is tested for having a probability of its own."""
    moves: Floats
    """How often the grid has been changed."""
    has_chirps: Floats | None = None
    """None in a run that was saved without them, whose features must stay as they were."""

    def at(self, places: Floats) -> Floats:
        """The distances from the centre of `places[output, k]`, counted in knots."""
        core = self.core[:, None]
        return np.asarray(self.spacing[:, None] * core * np.sinh((places - CELLS / 2) / core))

    def knots(self) -> Floats:
        return self.at(np.arange(CELLS + 1.0))

    def features(self, values: Floats) -> Floats:
        """A ramp over each cell, the excess beyond each end, and two indicators of the atom.

        Differences of the ramps follow, for the sake of their own standard errors, and then chirps.
        """
        knots, centred = self.knots().T[:, :, None], (values - self.centre).T
        made = np.zeros((CHIRPS + len(_PITCHES) * (self.has_chirps is not None), *centred.shape))
        ramps, widths = np.subtract(centred, knots[:-1], out=made[:CELLS]), np.diff(knots, axis=0)
        ramps /= widths
        ramps.clip(0.0, 1.0, out=ramps)
        weights = _FOURTH_DIFFERENCES * (widths[:, :, 0] / self.spacing).T[:, None]
        made[ROUGHNESS:CHIRPS] = np.einsum("odc,cos->dos", weights, ramps)
        made[BELOW] = np.maximum(knots[0] - centred, 0.0)
        made[ABOVE] = np.maximum(centred - knots[-1], 0.0)
        made[PAST_ATOM], made[FROM_ATOM] = (values > self.atom).T, (values >= self.atom).T
        if self.has_chirps is not None:
            places = centred / (_WINDOW * self.spacing[:, None])
            near = places[inside := np.abs(places) < 1]
            made[CHIRPS:, inside] = (1 - near**8) * np.sin(_PITCHES[:, None] * (near + 2) ** 2)
        return made.T  # NumPy is slow along a short last axis, so that came first


def _at(basis: Floats, offsets: Floats) -> Floats:
    return np.asarray(offsets[:, None] ** np.arange(len(basis)) @ basis)


class QuantileFit:
    """The quantile and the shortfall, from the means of the features of a `Grid`.

    The mean of a ramp is P(X > t), averaged over its cell. Arrays are by output first.
    """

    def __init__(self, grid: Grid, means: Floats, errors: Floats, level: float) -> None:
        self.grid, self.means, self.errors, self.tail = grid, means, errors, 1 - level
        self.knots, self.rows = grid.knots(), np.arange(len(means))
        self.widths, excess = np.diff(self.knots), means[:, :CELLS] - self.tail
        self._falls = self.widths * excess

        # Noisy means need not fall from cell to cell, so score a knot by those that disagree.
        scores = excess / np.maximum(errors[:, :CELLS], 1e-6 * min(level, self.tail))
        misfit = np.zeros(self.knots.shape)
        misfit[:, 1:] = (np.minimum(scores, 0) ** 2).cumsum(axis=1)
        misfit[:, :-1] += (np.maximum(scores, 0) ** 2)[:, ::-1].cumsum(axis=1)[:, ::-1]
        likely = misfit <= misfit.min(axis=1, keepdims=True) + SIGNIFICANT**2
        self.first, self.last = likely.argmax(axis=1), CELLS - likely[:, ::-1].argmax(axis=1)
        """The knots that may be the nearest to the quantile."""
        self.spans_cells = self.last - self.first > 1
        self.sides = np.stack([self.first - 1, self.last], axis=1).clip(0, CELLS - 1)
        """The cells on either side of them."""
        self.knot = misfit.argmin(axis=1).clip(2, CELLS - 2)
        self.stencil = self.knot[:, None] + np.arange(-2, 2)
        self.ends = self.of(self.knots, np.stack([self.first, self.last], axis=1))
        self.width = self.of(self.widths, self.stencil[:, 1:3]).mean(axis=1)

        margins = SIGNIFICANT * errors
        self.is_atom = (means[:, PAST_ATOM] + margins[:, PAST_ATOM] < self.tail) & (
            means[:, FROM_ATOM] - margins[:, FROM_ATOM] > self.tail
        )
        self.on_atom = self.is_atom & (grid.centre == grid.atom)
        self.is_settled = grid.core == SETTLED
        edge = np.where(self.is_settled, 4, 2)
        self.is_off_grid = ((self.last < edge) | (self.first > CELLS - edge)) & ~self.on_atom

    def of(self, values: Floats, cells: NDArray[np.intp]) -> Floats:
        return np.asarray(values[self.rows[:, None], cells])

    def log_odds(self, cells: NDArray[np.intp]) -> Floats:
        """The log odds of X > t, which over wide cells are nearer to linear than P(X > t) is."""
        least = min(self.tail, 1 - self.tail) / 16
        chances = self.of(self.means, cells).clip(least, 1 - least)
        return np.asarray(np.log(chances / (1 - chances)))

    @cached_property
    def drop(self) -> Floats:
        """How far P(X > t) falls over one cell near the quantile."""
        fall = -np.diff(self.of(self.means, self.sides))[:, 0]
        noise = SIGNIFICANT * self.of(self.errors, self.sides).sum(axis=1)
        return np.asarray(np.maximum(np.maximum(fall, noise), 1e-12) / (self.last - self.first + 1))

    @cached_property
    def _minimum(self) -> tuple[Floats, Floats]:
        """The offset from `knot` of the quartic's minimum, and the curvature there."""
        falls, offsets = self.of(self._falls, self.stencil), np.zeros(len(self.knot))
        # The quartic's own curvature is noisy, so it may stray from a secant only as noise falls.
        high, low = self.log_odds(self.stencil[:, ::3]).T
        drop = np.maximum(self.tail * (1 - self.tail) * (high - low) / 3, self.drop / 4)
        noise = self.of(self.errors, self.stencil[:, 1:3]).max(axis=1) + 1e-12
        secant, trust = drop * self.width, (self.drop / noise / 8).clip(1, 8)
        for _ in range(4):
            bend = -(falls * _at(_BENDS, offsets)).sum(axis=1)
            bend = bend.clip(secant / trust, secant * trust)
            offsets = (offsets + (falls * _at(_SLOPES, offsets)).sum(axis=1) / bend).clip(-1, 1)
        return offsets, bend

    @cached_property
    def interpolation_error(self) -> Floats:
        """The error of interpolation, in the quantile.

        For a smooth law it is about 1/16 of the next difference. Where that is as large as the
        first, as at an atom, the quantile may be anywhere in the nearest cells.
        """
        noise = self.errors[:, ROUGHNESS:CHIRPS] * self.grid.spacing[:, None]
        clear = np.abs(self._falls @ _FOURTH_DIFFERENCES.T) - _CLEAR * noise
        nearest = (self.knot[:, None] - [4, 3]).clip(0, len(_FOURTH_DIFFERENCES) - 1)
        rough = self.of(clear, nearest).max(axis=1).clip(0) / (self.drop * self.width)
        interpolation_error = self.width * np.minimum(rough * (1 + rough) / 16, 1.5)
        interpolation_error[self.spans_cells] = 0.0  # the standard error then spans the cells
        interpolation_error = np.maximum(interpolation_error, self._gap / 2)
        least = (np.ptp(self.ends, axis=1) + self.width) / 16  # a searching grid is too uneven
        return np.asarray(np.maximum(interpolation_error, least * ~self.is_settled) * ~self.on_atom)

    @property
    def _gap(self) -> Floats:
        """The stretch over which atoms near the quantile are spread by taking the law for smooth.

        Differences of the ramps miss atoms that lie as close together as the knots do.
        """
        means, errors = self.means[:, CHIRPS:], self.errors[:, CHIRPS:]
        heard = ((means / (errors + 1e-12)) ** 2).sum(axis=1) > _HEARD
        mass = np.sqrt(2 * (means**2 - errors**2).sum(axis=1).clip(0) / len(_PITCHES))
        return np.asarray(heard * self.width * np.minimum(mass / self.drop, 2))

    def quantile(self) -> tuple[Floats, Floats]:
        """The quantile, and its gradient with respect to the means."""
        (offsets, bend), gradient = self._minimum, np.zeros(self.means.shape)
        place = self.knot + offsets
        stretch = self.grid.spacing * np.cosh((place - CELLS / 2) / self.grid.core)
        weights = self.of(self.widths, self.stencil) * _at(_SLOPES, offsets)
        gradient[self.rows[:, None], self.stencil] = weights * (stretch / bend)[:, None]
        value = self.grid.at(place[:, None])[:, 0]

        # Where noise hides the fall over several cells, a straight line through them says more.
        vague, cells = self.spans_cells, np.arange(CELLS)
        spanned = (cells >= self.first[:, None]) & (cells < self.last[:, None])
        noise = (self.errors[:, :CELLS] * spanned).max(axis=1) + 1e-12
        fall = np.minimum(self.drop * (self.last - self.first), 2 * SIGNIFICANT * noise) + 1e-12
        line = self.ends.mean(axis=1) + (self._falls * spanned).sum(axis=1) / fall
        gradient[vague, :CELLS] = (self.widths * spanned / fall[:, None])[vague]
        value = np.where(vague, line.clip(*self.ends.T), value)
        gradient[self.on_atom] = value[self.on_atom] = 0.0
        return self.grid.centre + value, gradient

    def across_gaps(self, quantile: Floats, gradient: Floats) -> Floats:
        """`gradient`, or the slope of a secant if that gives the larger error.

        Where P(X > t), at a distance x from the quantile, is only z standard errors from its level,
        the error is x / z. Beyond the grid, x is the mean distance of the values that lie there.
        """
        chances, errors = self.means[:, :CELLS], self.errors[:, :CELLS] + 1e-12
        places, reach = self.knots[:, :-1] + self.widths / 2, self.knots[:, -1]
        beyond = self.means[:, [BELOW, ABOVE]].T / np.maximum(
            [1 - chances[:, 0], chances[:, -1]], 1e-12
        )
        places[:, [0, -1]] += beyond.clip(0, _BEYOND * reach).T * [-1, 1]
        distances = np.abs(places - (quantile - self.grid.centre)[:, None]) - self.widths / 2
        scores = np.maximum(np.abs(chances - self.tail) / errors, 1)
        secants = distances.clip(0) / scores * np.minimum(FAR / scores, 1) ** 2
        steepest, cell = np.zeros(gradient.shape), secants.argmax(axis=1)
        steepest[self.rows, cell] = (secants / errors)[self.rows, cell]
        tangent, secant = (
            np.abs((each * self.errors).sum(axis=1)) for each in (gradient, steepest)
        )
        return np.where((secant > _SLACK * tangent)[:, None], steepest, gradient)

    def shortfall(self) -> tuple[Floats, Floats]:
        """The shortfall, and its gradient with respect to the means."""
        shares = (np.arange(CELLS) >= self.knot[:, None]).astype(float)
        shares[self.rows[:, None], self.stencil] = 1 - _at(_RISES, self._minimum[0])
        shares[self.on_atom] = np.arange(CELLS) >= CELLS // 2
        gradient = np.zeros(self.means.shape)
        gradient[:, :CELLS], gradient[:, ABOVE] = shares * self.widths / self.tail, 1 / self.tail
        start = self.knots[:, -1] - (shares * self.widths).sum(axis=1)
        return self.grid.centre + (start + (gradient * self.means).sum(axis=1)), gradient

    def mean_and_spread(self) -> tuple[Floats, Floats]:
        """The mean of X, and roughly its mean distance from the centre."""
        upper = np.arange(CELLS) >= CELLS // 2
        parts = self.widths * (self.means[:, :CELLS] - ~upper)
        below, above = self.means[:, BELOW], self.means[:, ABOVE]
        distance = np.abs(parts).sum(axis=1) + np.abs(below) + np.abs(above)
        return self.grid.centre + (parts.sum(axis=1) + above - below), distance
