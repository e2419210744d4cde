"""Checks of the noise and the points that a field is given."""

from typing import Any

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_spde.box import Box

_SLACK = 1e-9  # of a side: a mesh's boundary nodes may be off by rounding


def normals(noise: Any, d: int) -> Floats:
    """`noise.normal(d)`. A NumPy generator has a method of that name with another meaning."""
    numbers = noise.normal(d) if hasattr(noise, "normal") else None
    if not isinstance(numbers, np.ndarray):
        raise ConfigError.expected("noise", "a model's noise, or mimc.Noise(size, seed)", noise)
    return numbers


def scattered(points: Any, box: Box) -> list[Floats]:
    """The coordinates of `points` along each axis, with the box mapped to [-1, 1]."""
    array = _floats("points", points)
    if array.ndim == 1 and len(box) == 1:
        array = array[:, None]
    if array.shape[1:] != (len(box),):
        what = f"an array of shape (n, {len(box)}), with a row for each point"
        raise ConfigError(f"expected {what}, got the shape {array.shape}", "points")
    return _centred("points", list(array.T), box)


def grid(axes: Any, box: Box) -> list[Floats]:
    """The coordinates of a tensor grid along each axis, with the box mapped to [-1, 1]."""
    arrays = [_floats("axes", axis) for axis in axes] if np.iterable(axes) else []
    if len(arrays) != len(box) or any(array.ndim != 1 for array in arrays):
        what = f"a list with a 1-D array of coordinates for each of the field's {len(box)} axes"
        raise ConfigError(f"expected {what}", "axes")
    return _centred("axes", arrays, box)


def _floats(key: str, value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ConfigError.expected(key, "an array of numbers", value) from None


def _centred(key: str, coordinates: list[Floats], box: Box) -> list[Floats]:
    centred = []
    for axis, (x, (low, high)) in enumerate(zip(coordinates, box, strict=True)):
        t = (x - low) * (2 / (high - low)) - 1
        inside = np.abs(t) <= 1 + 2 * _SLACK
        if not inside.all():
            raise ConfigError(
                f"{x[~inside][0]} on axis {axis + 1} lies outside the field's domain, "
                f"[{low:g}, {high:g}]. Give the field a box that holds every point",
                key,
            )
        centred.append(t.clip(-1, 1))
    return centred
