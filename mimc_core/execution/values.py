"""From what a sampler returns to one array of values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mimc_core.indices import Floats
from mimc_core.outputs import Form

MAX_OUTPUTS = 2**21

_ONE_GRID = (
    "If the size follows the mesh, give the field at the same points at every index, as by "
    "interpolating it to a fixed grid"
)


class MalformedValues(Exception):
    """What is wrong with a sampler's values, worded to follow its name: "returned ..."."""


def read_values(returned: Any, solves: int, size: int, form: Form | None) -> tuple[Floats, Form]:
    """(solves, samples, flat outputs), with NaN for what is None or masked; and their form."""
    if returned is None:
        raise MalformedValues(
            "returned no array of real numbers, but NoneType. It may lack a `return`"
        )
    if isinstance(returned, list | tuple) and any(isinstance(each, Mapping) for each in returned):
        names = next(each for each in returned if isinstance(each, Mapping))
        returned = {
            name: [each.get(name) if isinstance(each, Mapping) else None for each in returned]
            for name in names
        }
    named = isinstance(returned, Mapping)
    arrays = {str(k): _real(v) for k, v in (returned if named else {"": returned}).items()}
    for array in arrays.values():
        if array.shape[:2] != (solves, size) or not array.size:
            raise MalformedValues(
                f"returned shape {array.shape}, which must start with (len(indices), noise.size) = "
                f"{solves, size} and hold at least one output"
            )
    if named and form and form.names and set(form.names) == set(arrays):
        arrays = {name: arrays[name] for name in form.names}
    found = Form(
        tuple(each.shape[2:] for each in arrays.values()), tuple(arrays) if named else None
    )
    if not 0 < found.size <= MAX_OUTPUTS:
        raise MalformedValues(
            f"returned {found.size:,} outputs, and a run takes from 1 to {MAX_OUTPUTS:,}. Give the "
            "field on a coarser grid"
        )
    parts = [each.reshape(solves, size, -1) for each in arrays.values()]
    values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
    if form is not None and found != form:
        if np.isnan(values).any(axis=0).all():  # failed solves need not know the form
            return np.full((solves, size, form.size), np.nan), form
        raise MalformedValues(
            f"returned {_described(found)} in place of {_described(form)}. {_ONE_GRID}"
        )
    return values, found


def _described(form: Form) -> str:
    if form.names is None:
        return f"shape {form.shapes[0]} for each sample"
    return f"the shapes {dict(zip(form.names, form.shapes, strict=True))}"


def _real(given: Any) -> Floats:
    try:
        array = np.asarray(_filled(given))
    except ValueError:
        raise MalformedValues(f"returned arrays of different shapes. {_ONE_GRID}") from None
    if array.dtype.kind == "c":
        raise MalformedValues(
            "returned complex numbers. Return the real and imaginary parts as two outputs, as in "
            "np.stack([z.real, z.imag], axis=-1)"
        )
    if array.dtype.kind not in "fiub":
        raise MalformedValues(
            f"returned no array of real numbers, but {type(given).__name__} of {array.dtype}"
        )
    return array.astype(np.float64, copy=False)


def _filled(given: Any) -> Any:
    """`given` with NaN for each masked value and None. NumPy would drop a mask in silence."""
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data)
    if isinstance(given, np.ndarray) and given.dtype == object:
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return np.nan if given is None else given
    items = [each if isinstance(each, float) else _filled(each) for each in given]
    if any(each is None or each is np.ma.masked for each in given):
        shape = max(map(np.shape, items), key=len)
        items = [each if np.shape(each) else np.full(shape, each) for each in items]
    return items
