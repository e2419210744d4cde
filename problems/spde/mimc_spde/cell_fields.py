"""A Gaussian field's value in each cell, on all the meshes of a sample."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Index, Noise
from mimc_kit.names import respelled
from mimc_kit.numbers import unquoted, whole
from mimc_spde.box import Box, Cells, Mesh
from mimc_spde.fields import GaussianField
from mimc_spde.fields.circulant import MOST_POINTS
from mimc_spde.grids import neighbour_sums
from mimc_spde.resolution import foreseeing_cells

# A short expansion would leave a tail whose mean a run cannot tell from its noise, and finding
# thousands of terms takes minutes. So it starts nearly complete, or the field is embedded.
_FIRST_TERMS, _FIRST_MISSING = (4, 8, 16, 32, 64), 1e-4
_MISSING_BY_AXES = {1: 1e-4, 2: 1e-4, 3: 2e-2}  # in 3-D, a smooth field's embedding is vast
_QUICK_TERMS = 256
_MOST_FIRST_TERMS = 1024
_NOTHING_MISSING = 1e-10
_LEAST_CORRELATION = 0.5


@attrs.frozen
class Expanded:
    """The Karhunen-Loeve expansion at the centres. Its terms double along the last direction."""

    field: GaussianField
    terms: int

    def draw(
        self, noise: Noise, meshes: Sequence[Mesh], indices: Sequence[Index]
    ) -> Iterator[Floats]:
        z = self.field.karhunen_loeve(noise, self.terms << max(index[-1] for index in indices))
        for mesh, index in zip(meshes, indices, strict=True):
            yield z.on_grid(mesh.centres, self.terms << index[-1])

    def last_levels(self) -> list[int | None]:
        """An analytic covariance is soon complete. Only levels that any run samples are tried."""
        for level in range(3):
            missing = self.field.missing_variance(self.terms << level)
            if missing <= _NOTHING_MISSING or not self.field.variance:
                return [level]
        return [None]

    def normals(self, cells: Cells, index: Index) -> float:
        return self.terms << index[-1]

    def work(self, cells: Cells, index: Index) -> float:
        return self.normals(cells, index) * (0.1 + math.prod(cells) / 1000)

    def check(self, cells: Cells, index: Index) -> None:
        if self.normals(cells, index) > (most := max(4 * self.terms, _QUICK_TERMS)):
            advice = 'Raise `terms`, or set it to "all"'
            raise ConfigError(f"{index} needs more than {most} terms. {advice}", "index")


@attrs.frozen
class Embedded:
    """The mean over each cell's corners, where circulant embedding gives the field exactly."""

    field: GaussianField
    coarsest: Cells

    def draw(
        self, noise: Noise, meshes: Sequence[Mesh], indices: Sequence[Index]
    ) -> Iterator[Floats]:
        finest = tuple(map(max, zip(*(mesh.cells for mesh in meshes), strict=True)))
        z = self.field.circulant(noise, finest)
        for mesh in meshes:
            strides = [slice(None, None, n // m) for n, m in zip(finest, mesh.cells, strict=True)]
            yield neighbour_sums(z[:, *strides], range(1, z.ndim)) / 2 ** len(finest)

    def last_levels(self) -> list[int | None]:
        return []

    def normals(self, cells: Cells, index: Index) -> float:
        return self._normals_per_cell * math.prod(cells)

    def work(self, cells: Cells, index: Index) -> float:
        return 0.3 * self.normals(cells, index)

    def check(self, cells: Cells, index: Index) -> None:
        if self.normals(cells, index) > MOST_POINTS / 2:  # finer meshes may need more padding
            raise ConfigError(f"{cells} cells are too many for the field's embedding", "index")

    @cached_property
    def _normals_per_cell(self) -> float:
        self.field.circulant(noise := Noise(1), self.coarsest)
        drawn = sum(count for _, count in noise.draws)
        return float(max(drawn / math.prod(self.coarsest), 2 ** len(self.coarsest)))


def on_cells(field: GaussianField, terms: Any, coarsest: Cells) -> Expanded | Embedded:
    """By default a smooth field is expanded, and a rough one embedded."""
    if terms is None:
        enough = (n for n in _FIRST_TERMS if field.missing_variance(n) <= _FIRST_MISSING)
        terms = next(enough, _FIRST_TERMS[-1])
        if field.missing_variance(terms) > _MISSING_BY_AXES[len(coarsest)]:
            terms = "all"
    if isinstance(terms, str) and terms.strip().lower() == "all":
        return Embedded(field, coarsest)
    what = f'a count from 1 to {_MOST_FIRST_TERMS}, or "all"'
    return Expanded(field, whole("terms", terms, 1, _MOST_FIRST_TERMS, what))


def as_field(given: Any, box: Box) -> GaussianField:
    if isinstance(given, GaussianField):
        if given.domain != box:
            raise ConfigError.expected("field", f"the problem's domain, {box}", given.domain)
        return given
    if not isinstance(given, Mapping):
        what = 'a table such as {covariance = "exponential", length = 0.3}'
        raise ConfigError.expected("field", what, given)
    keys = [
        each.name for each in attrs.fields(GaussianField) if each.init and each.name != "domain"
    ]
    options = respelled(given, keys, "field")
    try:
        return GaussianField(domain=box, **{key: _as_typed(each) for key, each in options.items()})
    except ConfigError as error:
        raise ConfigError(error.message, f"field.{error.key}" if error.key else "field") from None


def _as_typed(value: Any) -> Any:
    """As elsewhere in a config, a number may be quoted, and a name have any letter case."""
    return unquoted(value.strip().lower()) if isinstance(value, str) else value


def correlated_cells(field: GaussianField, least: int) -> Cells:
    """Along each axis, `least` doubled until neighbouring nodes are well correlated.

    On coarser meshes the cells are nearly independent. Their solutions then agree with each other,
    which looks like convergence, but not with the limit.
    """
    counts = least << np.arange(40)
    resolved = (each >= _LEAST_CORRELATION for each in _correlations(field, counts))
    return tuple(int(counts[np.argmax(each) if each.any() else -1]) for each in resolved)


def shortest_scale_cells(field: GaussianField) -> Cells:
    """Along each axis, enough for the shortest of the field's scales, if it has several."""
    correlations = _correlations(field, 1 << np.arange(40))
    return tuple(foreseeing_cells(np.diff(each).clip(0)) for each in correlations)


def _correlations(field: GaussianField, counts: Any) -> Iterator[Floats]:
    """Along each axis, those of neighbouring nodes on meshes of `counts` cells."""
    axes = range(len(field.domain))
    for axis in axes:
        lags = [1 / counts if other == axis else np.zeros(1) for other in axes]
        yield field._correlation.on_grid(lags).ravel()


def check_use(field: Any, terms: Any, users: Sequence[str], example: str) -> None:
    """Refuse a `field` that no key uses, and the reverse. `users` are the keys that have z."""
    if users and field is None:
        raise ConfigError(
            "z is the random field, so `field` must give its law, as in {covariance = "
            '"exponential", length = 0.3}. The third coordinate is x3',
            users[0],
        )
    if field is not None and not users:
        advice = f'Use it, as in {example} = "exp(z)", or leave it out'
        raise ConfigError(f"neither the equation nor a quantity has z. {advice}", "field")
    if field is None and terms is not None:
        raise ConfigError("counts the terms of a `field`, and there is none", "terms")
