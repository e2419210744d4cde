"""One circulant field for all the solves of a sample.

The normals of a coarse embedding are not the first normals of a fine one, so a model's own
coupling cannot share the field. The finest solve draws it, and the coarser ones take a stride of
its values. These have the law that they would have drawn alone.
"""

from typing import Any, NamedTuple

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_spde.fields import arguments
from mimc_spde.fields.circulant import embedding
from mimc_spde.fields.covariances import Correlation


class _Finest(NamedTuple):
    correlation: Correlation
    cells: tuple[int, ...]
    values: Floats


def vertex_values(noise: Any, correlation: Correlation, cells: tuple[int, ...]) -> Floats:
    """A field of variance 1, with the noise's own leading axis, if it has one. Do not change it."""

    def drawn() -> _Finest:
        leading, periodic = arguments.normals(noise, 1), embedding(correlation, cells)
        _declare(noise, cells)
        normals = np.concatenate([leading, noise.normal(len(periodic.waves) - 1)], axis=-1)
        values = periodic.sample(np.atleast_2d(normals))
        return _Finest(correlation, cells, values if normals.ndim == 2 else values[0])

    finest = noise.shared(drawn) if hasattr(noise, "shared") else drawn()
    return np.asarray(finest.values[_strides(finest, correlation, cells)])


def _strides(finest: _Finest, correlation: Correlation, cells: tuple[int, ...]) -> tuple[Any, ...]:
    if finest.correlation != correlation:
        raise ConfigError(
            "the solves of one sample ask `circulant` for different covariances or domains, so "
            "they cannot share the field. Draw the same fields, in the same order, at every index"
        )
    if any(many % few for many, few in zip(finest.cells, cells, strict=True)):
        raise ConfigError(
            f"a coarser solve asks for {cells}, and the finest for {finest.cells}. To share "
            "vertices, each count must divide the finer one; `karhunen_loeve` serves any grids",
            "cells",
        )
    steps = (many // few for many, few in zip(finest.cells, cells, strict=True))
    return (..., *(slice(None, None, step) for step in steps))


def _declare(noise: Any, cells: tuple[int, ...]) -> None:
    """An empty draw that a model matches only if the solves name the same `cells`.

    It stops a coarser solve that went unrecognised from drawing an unrelated field.
    """
    try:
        for n in cells:
            noise.brownian(1, float(n), paths=0)
    except ConfigError as error:
        raise ConfigError(
            "`circulant` cannot find the field of this sample's finest solve. Call it at the same "
            "place among the draws of every solve, with the model's own noise and not a wrapper"
        ) from error
