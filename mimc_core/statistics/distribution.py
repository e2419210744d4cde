"""The distribution function of each output, from a smoothed step at each point."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.statistics.base import BIAS_SHARE, Linearisation, Statistic, aims

_STEP, _ODD, _EVEN, _DISTANCE = range(4)
_NARROWEST = 1e-100
_FITS, _MOST_MOVES = 3, 30


def _points(given: Any) -> tuple[float, ...]:
    try:
        points = np.atleast_1d(given)
    except ValueError:
        points = np.zeros(0)
    numbers = points.ndim == 1 and points.size and points.dtype.kind in "fiu"
    if not (numbers and np.isfinite(points).all() and (points[1:] > points[:-1]).all()):
        raise ConfigError.expected("points", "a rising list of finite numbers", given)
    return tuple(map(float, points))


def _smoothing_bias(means: Floats, errors: Floats, standard_errors: float) -> Floats:
    """The step's bias, as far as it stands out by that many standard errors."""
    odd, even = (np.abs(means[..., k]) - standard_errors * errors[..., k] for k in (_ODD, _EVEN))
    return np.asarray(np.hypot(odd.clip(0), even.clip(0)))


@attrs.frozen
class Cdf(Statistic):
    """P(X <= x) for each x in `points`.

    The state has a centre, a width and a count of its changes, each by (output, point).
    """

    points: Sequence[float] = attrs.field(converter=_points)

    def coordinates(self) -> Sequence[float]:
        return self.points

    def fewest_samples(self) -> int:
        return 100  # the differences of a step are rare events, which a smaller pilot misses

    def initial_state(self, values: Floats) -> Floats:
        state = np.stack([values.mean(axis=0), np.ptp(values, axis=0) / 4 + _NARROWEST])
        return np.repeat(np.vstack([state, 0 * state[:1]])[:, :, None], len(self.points), axis=2)

    def features(self, values: Floats, state: Floats) -> Floats:
        """A smoothed step, two polynomials that measure its bias, and the distance from the centre.

        The step has no bias where the density is quadratic, and both polynomials then have mean
        zero. The odd one has the step's next error term; the even one detects an atom nearby.
        """
        centre, width, _ = state.transpose(0, 2, 1)[..., None]
        z = (np.reshape(self.points, (-1, 1, 1)) - values.T).clip(-width, width) / width
        square, made = z * z, np.empty((4, *z.shape))
        inside, tied = 1 - square, z == 0
        made[_STEP] = 0.5 + z * (9 / 8 - 5 / 8 * square)
        made[_ODD] = z * inside * (81 / 128 - 189 / 128 * square)
        made[_EVEN] = inside * (0.5 + square * (10.5 * square - 7))
        made[_STEP][tied], made[_EVEN][tied] = 1.0, 0.0
        made[_DISTANCE] = np.abs(values.T - centre[0])
        return made.T

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        """Neither sorting nor clipping adds to the largest error, or to the mean square."""
        return np.sort(means[..., _STEP], axis=1).clip(0, 1)

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        gradient = np.zeros(means.shape)
        gradient[..., _STEP] = 1
        return Linearisation(
            self.evaluate(means, state), gradient, _smoothing_bias(means, errors, 2)
        )

    def adapt(
        self, means: Floats, errors: Floats, state: Floats, rmse: Floats, tolerances: Floats
    ) -> Floats | None:
        centre, width, moves = state
        rmse, tolerances = rmse.clip(max=1).reshape(width.shape), tolerances.reshape(width.shape)
        aim, bias = aims(rmse, tolerances).clip(1e-12, 1 / 16), _smoothing_bias(means, errors, 2)
        allowed = BIAS_SHARE * np.where(tolerances, tolerances, rmse)
        sure = _smoothing_bias(means, errors, 3) > allowed
        too_biased = sure | (bias > 2 * BIAS_SHARE * np.maximum(rmse, tolerances))
        too_biased &= moves < _MOST_MOVES

        # For a normal law, this width keeps the bias to a few per cent of the tolerance.
        fitting = np.abs(means[..., _DISTANCE]) * 2 * aim**0.25 + _NARROWEST
        unfit = ((moves == 0) & (fitting > 2 * width)) | ((moves < _FITS) & (fitting < width / 2))
        unfit &= fitting > _NARROWEST
        if not (too_biased.any() or unfit.any()):
            return None
        shrink = np.cbrt(BIAS_SHARE / 3 * aim / (bias + _NARROWEST)).clip(1 / 8, 1 / 2)
        better = np.where(unfit, fitting, width)
        better = np.where(
            too_biased | (bias > BIAS_SHARE * aim), np.minimum(better, width * shrink), better
        )
        # The first centre is that of the coarsest index, whose law may lie far from the true one.
        off_median = np.abs(means[..., _STEP] - 0.5)
        nearest = np.take(self.points, off_median.argmin(axis=1))[:, None]
        centre = np.where(off_median.min(axis=1, keepdims=True) < 0.45, nearest, centre)
        return np.stack([centre, better, moves + 1])
