"""What users' code returns, as arrays, with NaN for what is `None` or masked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mimc_core.errors import SamplerError

_NUMBER = float | int


def gathered(value: Any, copy: bool | None = None) -> Any:
    """A float, an array or a dict of these. With `copy`, it shares no memory with `value`."""
    if isinstance(value, _NUMBER):
        return float(value)
    if value is None:
        return np.nan
    if isinstance(value, Mapping):
        return {name: gathered(item, copy) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return stacked([gathered(item) for item in value])
    array = np.array(value, copy=copy)
    if hasattr(value, "mask") and np.ma.isMaskedArray(value):  # NumPy drops a mask in silence
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    if array.dtype != object:
        return array
    if array.ndim or array.item() is None:
        return gathered(array.tolist())
    return float(array) if hasattr(array.item(), "__float__") else array


def is_missing(value: Any) -> bool:
    return not isinstance(value, dict) and np.ndim(value) == 0 and bool(value != value)


def filled_in(values: Sequence[Any]) -> list[Any]:
    """A lone NaN, as a failed solve gives, takes the form of the other values."""
    missing = [is_missing(value) for value in values]
    if all(missing) or not any(missing):
        return list(values)
    blank = _blank_like(values[missing.index(False)])
    return [blank if absent else value for absent, value in zip(missing, values, strict=True)]


def _blank_like(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _blank_like(item) for name, item in value.items()}
    return np.full(np.shape(value), np.nan)


def stacked(values: Sequence[Any]) -> Any:
    """Gathered values of one form, along a new leading axis."""
    if all(isinstance(value, float) for value in values):
        return np.array(values)
    values = filled_in(values)
    forms = {frozenset(each) if isinstance(each, dict) else np.shape(each) for each in values}
    if len(forms) > 1:
        first, second, *_ = sorted(
            f"shape {form}" if isinstance(form, tuple) else f"the names {sorted(map(str, form))}"
            for form in forms
        )
        raise SamplerError(
            f"a model returned both {first} and {second}. Its values must have one form, "
            "for every sample and at every index"
        )
    if isinstance(values[0], dict):
        return {name: stacked([value[name] for value in values]) for name in values[0]}
    return np.array(values)
