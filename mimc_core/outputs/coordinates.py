"""Where the outputs of a field lie, for plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.outputs.forms import Form

Axes = list[Floats] | dict[str, Floats]
Coordinates = Axes | dict[str, Axes]
"""The positions along each axis of an array, or of each array of a dict."""


def checked_coordinates(given: Any, form: Form, key: str = "coordinates") -> Coordinates | None:
    """`given` as arrays that fit `form`, or a `ConfigError` that blames `key`.

    An axis given as None is counted from 0. One axis needs no list around it, and the
    coordinates of a dict may leave out names.
    """
    if given is None:
        return None
    if form.names is None:
        return _checked_axes(given, form.shapes[0], key) or None
    if not isinstance(given, Mapping):
        what = f"a dict by the outputs' names ({', '.join(form.names)})"
        raise ConfigError.expected(key, what, type(given).__name__)
    shapes = dict(zip(form.names, form.shapes, strict=True))
    for name in given.keys() - shapes.keys():
        raise ConfigError.unknown(key, name, shapes)
    return {
        name: _checked_axes(given[name], shape, f"{key}[{name!r}]")
        for name, shape in shapes.items()
        if given.get(name) is not None
    }


def named_axes(given: Axes | None, ndim: int, first: int = 0) -> dict[str, Floats | None]:
    """The positions along each axis of one array, by its name, with axes numbered from `first`.

    An axis that has no positions, and is only counted, is called "axis n".
    """
    if not isinstance(given, dict):
        names = ["x"] if ndim == 1 else [f"x{n + 1}" for n in range(ndim)]
        given = {} if given is None else dict(zip(names, given, strict=True))
    axes: dict[str, Floats | None] = {}
    for n, name in enumerate(given or [f"axis {n}" for n in range(ndim)]):
        is_counted = name == f"axis {n}"
        axes[f"axis {first + n}" if is_counted else name] = None if is_counted else given[name]
    return axes


def _checked_axes(given: Any, shape: tuple[int, ...], key: str) -> Axes:
    wanted = f"expected one 1-D array of finite numbers for each axis of outputs of shape {shape}"
    if isinstance(given, Mapping):
        axes = list(given.values())
    elif isinstance(given, str) or not (isinstance(given, Sequence) or np.ndim(given)):
        raise ConfigError(f"{wanted}, got {given!r}", key)
    else:
        axes = [given] if len(given) and np.isscalar(given[0]) else list(given)
    if len(axes) != len(shape):
        raise ConfigError(f"{wanted}, got {len(axes)} of them", key)
    arrays = []
    for number, (axis, length) in enumerate(zip(axes, shape, strict=True)):
        try:
            array = np.array(range(length) if axis is None else axis, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ConfigError(f"{wanted}; axis {number} is not numbers ({error})", key) from None
        if array.shape != (length,):
            raise ConfigError(f"{wanted}; axis {number} has shape {array.shape}", key)
        if not np.isfinite(array).all():
            raise ConfigError(f"{wanted}; axis {number} is not finite", key)
        arrays.append(array)
    return dict(zip(map(str, given), arrays, strict=True)) if isinstance(given, Mapping) else arrays
