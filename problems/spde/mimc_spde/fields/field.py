"""A Gaussian field's law, and the two ways to draw from it."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.numbers import above_zero, finite, for_each_axis, whole
from mimc_spde.box import Box, as_box
from mimc_spde.fields import arguments, covariances
from mimc_spde.fields.covariances import Correlation
from mimc_spde.fields.expansion import expansion
from mimc_spde.fields.nesting import vertex_values
from mimc_spde.fields.realisations import Realisations


def _box(domain: Any) -> Box:
    return as_box(domain, most_axes=3)


def _lengths(length: Any) -> float | tuple[float, ...]:
    if isinstance(length, list | tuple) or np.ndim(length):
        return tuple(above_zero("length", each) for each in length)
    return above_zero("length", length)


@attrs.frozen(kw_only=True)
class GaussianField:
    """A stationary Gaussian field on a box with one to three axes.

    Its covariance at distance r is `variance * c(r / length)`, where `covariance` gives c:
    "matern" with a `smoothness`, "exponential", "gaussian", a function or a GSTools model.
    `length` may have an entry for each axis. A `separable` field has the product of the
    correlations along the axes instead, such as exp(-|dx| / length - |dy| / length).
    """

    domain: Box = attrs.field(default=((0.0, 1.0),), converter=_box)
    covariance: Any = "matern"
    length: float | tuple[float, ...] = attrs.field(default=1.0, converter=_lengths)
    smoothness: float | None = None
    variance: float = 1.0
    mean: float = 0.0
    separable: bool = False
    _function: Any = attrs.field(init=False, eq=False, repr=False)
    _extents: tuple[float, ...] = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if finite("variance", self.variance) != 0:
            above_zero("variance", self.variance)
        finite("mean", self.mean)
        if not isinstance(self.separable, bool | np.bool_):
            raise ConfigError.expected("separable", "true or false", self.separable)
        axes = len(self.domain)
        function, stretch = covariances.of_distance(self.covariance, self.smoothness, axes)
        lengths = for_each_axis("length", self.length, axes)
        sides = zip(self.domain, lengths, stretch, strict=True)
        extents = tuple((high - low) / (length * factor) for (low, high), length, factor in sides)
        object.__setattr__(self, "_function", function)
        object.__setattr__(self, "_extents", extents)
        if not isinstance(self.covariance, str):
            covariances.check(self._correlation)

    @cached_property
    def _correlation(self) -> Correlation:
        return Correlation.of(self._function, self._extents, bool(self.separable))

    @property
    def _deviation(self) -> float:
        return math.sqrt(self.variance * self._correlation.at_zero)

    def karhunen_loeve(self, noise: Any, terms: int) -> Realisations:
        """The first `terms` terms of the expansion, from `noise.normal(terms)`.

        A run sees the error of this truncation only if `terms` grows with the index.
        """
        terms = whole("terms", terms, least=0)
        expansion(self._correlation).first(terms)
        return Realisations(
            arguments.normals(noise, terms),
            self._correlation,
            self.domain,
            float(self.mean),
            self._deviation,
            noise,
        )

    def missing_variance(self, terms: int) -> float:
        """The share of the variance, averaged over the box, that `terms` terms leave out."""
        terms = whole("terms", terms, least=0)
        known = expansion(self._correlation).first(terms)
        return float(known.missing[min(terms, known.found)])

    def circulant(self, noise: Any, cells: Any) -> Floats:
        """Exact values at the vertices of a uniform grid, of shape (size, *(cells + 1)).

        `cells` is one count, or one for each axis. In a model, the coarser solves of a sample
        get the finest's values at their own vertices, so their counts must divide its counts.
        """
        counts = for_each_axis("cells", cells, len(self.domain))
        counts = tuple(whole("cells", n, least=1) for n in counts)
        return self.mean + self._deviation * vertex_values(noise, self._correlation, counts)
