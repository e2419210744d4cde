"""Exact samples on a uniform grid, as part of a periodic field on a larger one."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core import ConfigError, Floats
from mimc_spde.fields.covariances import Correlation

MOST_POINTS = 2**25
"""Of the periodic grid."""

_ROUNDING = 1e-10  # of the variance: the most that dropped eigenvalues of either sign may add up to
_GROWTH = 1.2
_WORKSPACE = 2**21


class Embedding(NamedTuple):
    cells: tuple[int, ...]
    periods: tuple[int, ...]
    """The points of the periodic grid along each axis."""
    waves: NDArray[np.intp]
    """Flat indices of the waves that have any variance, the largest first."""
    amplitudes: Floats

    def sample(self, normals: Floats) -> Floats:
        """A field of variance 1 at the vertices, for each row of one normal a wave."""
        from scipy import fft

        values = np.empty((len(normals), *(n + 1 for n in self.cells)))
        step = max(1, _WORKSPACE // math.prod(self.periods))
        for start in range(0, len(normals), step):
            rows = normals[start : start + step]
            spectrum = np.zeros((len(rows), math.prod(self.periods)))
            spectrum[:, self.waves] = rows * self.amplitudes
            field = fft.rfft(spectrum.reshape(-1, *self.periods))[..., : self.cells[-1] + 1]
            for axis, n in enumerate(self.cells[:-1], start=1):
                field = fft.fft(field, axis=axis)[(slice(None),) * axis + (slice(n + 1),)]
            # The Hartley transform: real, and it too diagonalises a symmetric circulant.
            values[start : start + step] = field.real - field.imag
        return values


@lru_cache(maxsize=32)
def embedding(correlation: Correlation, cells: tuple[int, ...]) -> Embedding:
    """The smallest periodic grid tried on which the covariance has no negative eigenvalue."""
    from scipy import fft

    reach, halves, negative = min(correlation.extents), cells, math.nan
    while (points := math.prod(2 * half for half in halves)) <= MOST_POINTS:
        lags = [np.arange(half + 1) / n for half, n in zip(halves, cells, strict=True)]
        plain = correlation.on_grid(lags)
        # Eigenvalue k of an axis is also its eigenvalue 2 half - k.
        mirrors = [np.r_[: half + 1, half - 1 : 0 : -1] for half in halves]
        repeats = math.prod(np.ix_(*map(np.bincount, mirrors)))
        for row in (plain, plain * math.prod(np.ix_(*map(_taper, lags)))):
            eigenvalues = fft.dctn(row, type=1)
            negative = -float((np.minimum(eigenvalues, 0) * repeats).sum()) / points
            if negative <= _ROUNDING:
                return _ordered(eigenvalues[np.ix_(*mirrors)], cells)
        tried = halves
        while halves == tried:
            reach *= _GROWTH
            halves = tuple(
                n if reach <= extent else fft.next_fast_len(math.ceil(n * reach / extent), True)
                for n, extent in zip(cells, correlation.extents, strict=True)
            )
    cause = (
        "the grid is too fine"
        if math.isnan(negative)
        else f"on the largest tried, negative eigenvalues still make up {negative:.1g} of the "
        "variance. The covariance reaches too far beyond the box, or is not positive definite there"
    )
    raise ConfigError(
        f"{cells} cells have no circulant embedding of at most {MOST_POINTS} points: {cause}. "
        "Use fewer cells, or `karhunen_loeve`, which suits smooth and far-reaching covariances"
    )


def _taper(lags: Floats) -> Floats:
    """1 on the lags within the box, then falling smoothly to 0.

    Without it the periodic covariance has a kink, and needs more padding on each finer grid.
    """
    from scipy.special import expit

    if lags[-1] <= 1:
        return np.ones_like(lags)
    t = ((lags - 1) / (lags[-1] - 1)).clip(1e-9, 1 - 1e-9)
    taper: Floats = expit(1 / t - 1 / (1 - t))
    return taper


def _ordered(eigenvalues: Floats, cells: tuple[int, ...]) -> Embedding:
    flat = eigenvalues.ravel()
    waves = np.flatnonzero(flat > _ROUNDING)
    # In single precision, eigenvalues that differ by rounding are equal, and keep their order.
    waves = waves[np.argsort(-flat[waves].astype(np.float32), kind="stable")]
    return Embedding(cells, eigenvalues.shape, waves, np.sqrt(flat[waves] / flat.size))
