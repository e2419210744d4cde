"""How the size of a difference falls over the indices: the fitted trend, and its continuation."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Flags, Floats
from mimc_core.inference.lattice import Lattice, Levels, faces_of

BIT = 2 * math.log(2)
"""A factor of two in a size, in the natural logarithm of its square."""
SCATTER = 0.12  # bits, of one index about the trend
SLOW_RATE = 0.4  # a slower rate counts only if the samples show it
_SLOWEST_RATE = 0.2
_LOOK_BACK = 2  # levels
_MEMORY = 0.5  # the weight of a blip, against that of one a level finer


def with_caution(values: Floats, log_errors: Floats | float, caution: float) -> Floats:
    """`values`, raised by `caution` times the standard deviations of their logarithms.

    The factor is 1 + u and not exp(u), which overstates a size that the data only bound.
    """
    return np.asarray(values * (1 + log_errors) ** caution)


class Measurements(NamedTuple):
    """Unbiased estimates z of squared sizes q, whose variance is a q^2 + b q + c."""

    z: Floats
    a: Floats
    b: Floats
    c: Floats
    guess: Floats
    """A positive first guess of q."""


class Posterior(NamedTuple):
    """Each field is by output first."""

    coefficients: Floats
    covariance: Floats
    logs: Floats
    """log q at the sampled indices."""
    shrinkage: Floats
    """The weight of the trend in `logs`, against that of the index's own samples."""


def regression(
    design: Floats, data: Measurements, centres: Floats, scales: Floats, dof: Floats
) -> Posterior:
    """`centres`, `scales` (in bits) and `dof` are those of the coefficients' Student's t priors."""
    from mimc_core.inference.regression_kernel import fit

    found = Posterior(
        np.array(centres, order="C"),
        np.zeros((*centres.shape, centres.shape[1])),
        np.log(np.ascontiguousarray(data.guess)),
        np.zeros(data.z.shape),
    )
    fit(design, np.array(data[:4], order="C"), BIT * scales, dof, BIT * SCATTER, *found)
    return found


class Decay:
    """The size of a difference at any index but the root, for each output."""

    def __init__(
        self,
        lattice: Lattice,
        data: Measurements,
        first: Floats,
        rates: Floats,
        rate_scale: float,
    ) -> None:
        """Fit the trend to `data`.

        The prior is centred on `first`, which has log q at the root and one step from it along each
        direction, and on `rates`, whose scale is `rate_scale`.
        """
        self._lattice, self._data, self._expected = lattice, data, rates
        every, centres = np.arange(lattice.ndim), np.zeros((len(first), *lattice.scales.shape))
        centres[:, every, every, 0], centres[:, every, every, 1] = first[:, 1:], BIT * rates
        flat = centres.reshape(len(first), -1)
        self._centres = np.concatenate([first[:, :1], flat[:, lattice.used]], axis=1)
        self._scales = lattice.prior_scales(rate_scale)
        fitted, self._covariance, self.logs, self._shrinkage = regression(
            lattice.design, data, self._centres, self._scales, lattice.dof
        )
        self._constant, flat[:, lattice.used] = fitted[:, 0] / BIT, fitted[:, 1:]
        self._coefficients, top = centres / BIT, len(lattice.basis) - 1
        self._slopes = self._coefficients[..., 1 : 1 + top].sum(axis=3)
        self._blips = self._coefficients[:, every, every, 1 + top :]
        self.rates: Floats = self._slopes[:, every, every]
        """(outputs, directions): the fall per level, in bits, at the end of each axis."""

    def refitted(self, columns: Floats, scale: float, dof: float) -> Posterior:
        """The fit with more `columns` in its design, whose coefficients come last."""
        lattice, more = self._lattice, np.ones(columns.shape[1])
        return regression(
            np.hstack([lattice.design, columns]),
            self._data,
            np.pad(self._centres, [(0, 0), (0, len(more))]),
            np.append(self._scales, scale * more),
            np.append(lattice.dof, dof * more),
        )

    def _variances(self, design: Floats) -> Floats:
        return np.asarray(((design @ self._covariance) * design).sum(axis=2))

    def log_variances(self) -> Floats:
        """The posterior variances of `logs`."""
        of_trend = self._shrinkage * self._variances(self._lattice.design)
        return self._shrinkage * ((BIT * SCATTER) ** 2 + of_trend)

    @cached_property
    def rate_errors(self) -> Floats:
        """The posterior standard deviations of `rates`."""
        return np.sqrt(self._variances(self._lattice.end_slopes)) / BIT

    def _rate_misfit(self, last_clear: Levels) -> Floats:
        """How far the rate beyond the levels `last_clear` may be from `rates`, noise aside.

        A recent blip may be two error terms cancelling, with the slower about to take over. So
        may a fall that is faster than expected, until it has held for several levels.
        """
        ages = last_clear[:, :, None] - np.arange(1, len(self._lattice.basis))
        blips = ((self._blips * _MEMORY ** np.maximum(ages, 0)) ** 2).sum(axis=2)
        excess = np.maximum(self.rates - np.maximum(self._expected, 1), 0)
        excess *= 2 / np.maximum(last_clear - 1, 2)
        misfit: Floats = np.sqrt(blips + excess**2)
        return misfit

    def margin_log_error(self, sizes: Floats) -> Floats:
        """The standard deviation of the logarithm of the sum of `sizes`, those of the margin."""
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        gradient = (shares @ self._lattice.margin_design)[:, None, :]
        return np.sqrt(self._variances(gradient)[:, 0]) / 2

    def continued(
        self, silent: Flags, caution: float = 0.0, clear_levels: Levels | None = None
    ) -> "Sizes":
        """The trend, continued beyond the samples at rates `caution` standard deviations slower.

        It is zero in the directions that are `silent`, by (output, direction).
        `clear_levels` has, for each axis, the finest level whose size stands out from its noise.
        Without it, the fitted rates are continued as they are.
        """
        lattice, faces = self._lattice, faces_of(self._lattice.ndim)
        # These are (outputs, faces, directions, ...), and zero in a direction outside the face.
        rates = faces @ self._slopes.transpose(0, 2, 1)
        profiles = (faces @ (self._coefficients @ lattice.basis.T)).transpose(0, 2, 1, 3)
        lift, slowest = np.zeros(self.rates.shape), np.full(self.rates.shape, _SLOWEST_RATE)
        if clear_levels is not None and len(lattice.design):
            outputs, every = np.arange(len(clear_levels))[:, None], np.arange(lattice.ndim)
            any_clear, errors = clear_levels > 0, self.rate_errors
            last_clear = np.where(any_clear, clear_levels, lattice.finest)
            misfit = self._rate_misfit(last_clear)
            slowest = (self.rates + errors).clip(slowest, SLOW_RATE)
            likely = np.maximum(self.rates, slowest)
            near, far = (
                likely * -np.expm1(-caution * spread / likely)
                for spread in (misfit, np.hypot(misfit, errors))
            )
            rates = rates - far[:, None, :]
            # A level that is above the trend is believed, and one that is below it is not.
            z = self._data.z[outputs, lattice.axis_rows[every, last_clear] - 1]
            trend = (
                profiles[outputs, 1 << every, every, last_clear]
                - self._blips[outputs, every, last_clear - 1]
            )
            lift = (np.log(np.maximum(z, 1e-300)) / BIT - trend).clip(0, 3 * misfit) * any_clear
            lift += near * np.minimum(lattice.finest - last_clear, _LOOK_BACK)
            lift -= self._blips[:, every, lattice.finest - 1]
        constants = self._constant[:, None] * (1 - faces.sum(axis=1))
        constants[silent @ faces.T > 0] = -np.inf
        return Sizes(lattice, constants, profiles, lift, np.maximum(rates, slowest[:, None, :]))


class Sizes:
    """The trend at any index.

    On each face (see `faces_of`) it is a product of one factor for each direction, and each factor
    is geometric beyond the finest level sampled.
    """

    def __init__(
        self, lattice: Lattice, constants: Floats, profiles: Floats, lift: Floats, rates: Floats
    ) -> None:
        self._lattice, self._constants, self._profiles = lattice, constants, profiles
        self._lift, self._rates = lift[:, None, :], rates
        self._every = np.arange(lattice.ndim)

    def at(self, levels: Levels) -> Floats:
        """The sizes by (output, index), for `levels` by (index, direction)."""
        within, face = np.minimum(levels, self._lattice.finest), (levels > 0) @ (1 << self._every)
        beyond = levels - within
        logs = self._profiles[:, face[:, None], self._every, within]
        logs += (beyond > 0) * self._lift - beyond * self._rates[:, face]
        sizes: Floats = np.exp2(np.minimum(self._constants[:, face] + logs.sum(axis=2), 400))
        return sizes

    def outside(self) -> Floats:
        """The sum over every index that has not been sampled."""
        lattice, levels = self._lattice, np.arange(len(self._lattice.basis))
        factors = np.exp2(self._profiles) * ((levels > 0) & (levels <= lattice.finest[:, None]))
        last = np.exp2(self._profiles[:, :, self._every, lattice.finest] + self._lift)
        sums = factors.sum(axis=3) + last / (np.exp2(self._rates) - 1) * ~lattice.at_last_level
        products = np.where(faces_of(lattice.ndim), sums, 1).prod(axis=2)
        total = (np.exp2(self._constants) * products)[:, 1:].sum(axis=1)
        left = total - self.at(lattice.levels[1:]).sum(axis=1)
        return np.where(left > 1e-13 * total, left, 0.0)
