"""Samples of a truncated Karhunen-Loeve expansion, and their values at points."""

import math
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.numbers import whole
from mimc_spde.box import Box
from mimc_spde.fields import arguments
from mimc_spde.fields.covariances import Correlation
from mimc_spde.fields.expansion import Terms, expansion
from mimc_spde.fields.galerkin import polynomials

_WORKSPACE = 2**20  # numbers in a temporary array, or in a table of the terms' values
_TABLE_TERMS = 256  # with more, summing the series first is the quicker way
_NEGLIGIBLE = 1e-6  # of the variance


@attrs.define(eq=False)
class Realisations:
    """One function on the box for each sample. `GaussianField.karhunen_loeve` makes these."""

    _normals: Floats = attrs.field(repr=False)
    _correlation: Correlation = attrs.field(repr=False)
    _domain: Box
    _mean: float
    _deviation: float
    _noise: Any = attrs.field(repr=False)

    def at(self, points: Any, terms: int | None = None) -> Floats:
        """The values at `points`, of shape (n, axes), as an array of shape (size, n).

        Fewer `terms` than were drawn give a coarser truncation of the same samples.
        """
        return self._values(arguments.scattered(points, self._domain), False, terms)

    def on_grid(self, axes: Any, terms: int | None = None) -> Floats:
        """The values on the grid with these coordinates along each axis: (size, *their counts)."""
        return self._values(arguments.grid(axes, self._domain), True, terms)

    def _values(self, coordinates: list[Floats], grid: bool, terms: int | None) -> Floats:
        *samples, drawn = self._normals.shape
        terms = drawn if terms is None else whole("terms", terms, least=0)
        if terms > drawn:
            raise ConfigError(
                f"only {drawn} were drawn, not {terms}. Draw for the finest solve", "terms"
            )
        shape = [len(t) for t in coordinates] if grid else [len(coordinates[0])]
        known = expansion(self._correlation).first(terms)
        terms = min(terms, known.found)
        self._declare(terms, float(known.missing[terms]))
        normals = np.atleast_2d(self._normals)[:, :terms]
        if not normals.size or not all(shape):
            return np.full((*samples, *shape), self._mean)
        # Scattered points may be new in each call, so their table must pay for itself at once.
        pays = terms <= _TABLE_TERMS and (grid or terms <= len(normals))
        if pays and terms * math.prod(shape) <= _WORKSPACE:
            key = tuple(t.tobytes() for t in coordinates)
            values = normals @ _table(self._correlation, terms, key, grid)
        else:
            values = _summed(known, normals, coordinates, grid)
        values *= self._deviation
        values += self._mean
        return values.reshape(*samples, *shape)

    def _declare(self, terms: int, missing: float) -> None:
        warning = (
            f"A Gaussian field has {terms} terms at every index, which leaves out "
            f"{100 * missing:.2g}% of its variance. The rmse does NOT include that bias. Let "
            "`terms` grow with the index, or use `circulant`."
        )
        law = self._domain, self._correlation.extents, self._mean, self._deviation
        matters = bool(self._deviation) and missing > _NEGLIGIBLE
        self._noise.warn_unless_refined(f"Gaussian field {law}", warning if matters else "")


@lru_cache(maxsize=32)
def _table(correlation: Correlation, terms: int, key: tuple[bytes, ...], grid: bool) -> Floats:
    """Each term at each point. Coarse solves come by the thousand, always on the same points."""
    coordinates = [np.frombuffer(t) for t in key]
    return _summed(expansion(correlation).first(terms), np.eye(terms), coordinates, grid)


def _summed(terms: Terms, normals: Floats, coordinates: list[Floats], grid: bool) -> Floats:
    """A row of values for each row of `normals`."""
    degrees = terms.shape(normals.shape[1])
    counts = [len(t) for t in coordinates]
    values = np.empty((len(normals), *(counts if grid else counts[:1])))
    widest = math.prod(map(max, degrees, counts) if grid else degrees)
    for rows in _slices(len(normals), widest):
        series = terms.series(normals[rows])
        # Both ways go through the first axis' coordinates in parts, to bound their memory.
        width = max(degrees[0], 0 if grid else len(series) * math.prod(degrees[:-1]))
        for part in _slices(counts[0], width):
            others = [t if grid else t[part] for t in coordinates[1:]]
            bases = list(map(polynomials, [coordinates[0][part], *others], degrees))
            values[rows, part] = (_on_grid if grid else _at_points)(series, bases)
    return values.reshape(len(normals), -1)


def _slices(count: int, width: int) -> list[slice]:
    step = max(1, 4 * _WORKSPACE // width)
    return [slice(start, start + step) for start in range(0, count, step)]


def _on_grid(series: Floats, bases: list[Floats]) -> Floats:
    # Axes with few points first, which keeps the arrays small.
    for axis in sorted(range(len(bases)), key=lambda i: bases[i].shape[1] / len(bases[i])):
        basis, before, after = bases[axis], series.shape[: axis + 1], series.shape[axis + 2 :]
        if after:
            series = basis.T @ series.reshape(-1, len(basis), math.prod(after))
        else:
            series = series.reshape(-1, len(basis)) @ basis
        series = series.reshape(*before, -1, *after)
    return series


def _at_points(series: Floats, bases: list[Floats]) -> Floats:
    values = np.tensordot(series, bases[-1], 1)
    for basis in bases[-2::-1]:
        values = np.einsum("...kp,kp->...p", values, basis)
    return values
