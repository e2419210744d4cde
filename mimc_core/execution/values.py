"""One call of a sampler, to one array of values. Runs and checks both make it here."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mimc_core.errors import ConfigError, SamplerError, where_raised
from mimc_core.indices import Floats, Index
from mimc_core.outputs import Form
from mimc_core.outputs.gathering import gathered
from mimc_core.sampler import Sampler
from mimc_core.sampling.noise import Noise

MAX_OUTPUTS = 2**21
_LARGEST_VALUE = 1e70  # its fourth power must be summed

_ONE_GRID = (
    "If the size follows the mesh, give the field at the same points at every index, as by "
    "interpolating it to a fixed grid"
)


class Unusable(Exception):
    """What is wrong with a call. The `fact` is worded to follow the sampler's name."""

    def __init__(
        self,
        check: Literal["runs", "shape", "finite", "time"],
        fact: str,
        advice: str = "",
        frames: str = "",
    ) -> None:
        self.check, self.fact, self.advice, self.frames = check, fact, advice, frames

    def __str__(self) -> str:
        return f"{self.fact}{self.advice and '. '}{self.advice}\n{self.frames}".rstrip()


def call_sampler(
    sampler: Sampler, solves: Sequence[Index], noise: Noise, form: Form | None
) -> tuple[Floats, Form]:
    """(solves, samples, flat outputs), with NaN for what is None or masked; and their form."""
    try:
        returned = sampler.sample(list(solves), noise)
    except (ConfigError, Unusable):  # a sampler may be made of others
        raise
    except (Exception, SystemExit) as error:
        fact = f"raised {type(error).__name__} ({error})"
        raise Unusable("runs", fact, frames=where_raised(error)) from error
    return read_values(returned, len(solves), noise.size, form)


def cannot_be_averaged(values: Floats) -> NDArray[np.bool_] | None:
    """Which of the values cannot be, or None if all can."""
    if max(values.max(), -values.min()) < _LARGEST_VALUE:
        return None
    return ~(np.abs(values) < _LARGEST_VALUE)


def bad_value(value: float) -> Unusable:
    fact = f"returned {value:.3g}" + " (too large to average)" * bool(np.isfinite(value))
    return Unusable("finite", fact, "None and masked values count as nan" * bool(np.isnan(value)))


def read_values(returned: Any, solves: int, size: int, form: Form | None) -> tuple[Floats, Form]:
    if returned is None:
        fact = "returned no array of real numbers, but NoneType"
        raise Unusable("shape", fact, "It may lack a `return`")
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
            advice = f"It must start with (len(indices), noise.size) = {solves, size}"
            raise Unusable("shape", f"returned shape {array.shape}", f"{advice}, and not be empty")
    if named and form and form.names and set(form.names) == set(arrays):
        arrays = {name: arrays[name] for name in form.names}
    found = Form(
        tuple(each.shape[2:] for each in arrays.values()), tuple(arrays) if named else None
    )
    if not 0 < found.size <= MAX_OUTPUTS:
        advice = f"A run takes from 1 to {MAX_OUTPUTS:,}. Give the field on a coarser grid"
        raise Unusable("shape", f"returned {found.size:,} outputs", advice)
    parts = [each.reshape(solves, size, -1) for each in arrays.values()]
    values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
    if form is not None and found != form:
        if np.isnan(values).any(axis=0).all():  # failed solves need not know the form
            return np.full((solves, size, form.size), np.nan), form
        fact = f"returned {_described(found)} in place of {_described(form)}"
        raise Unusable("shape", fact, _ONE_GRID)
    return values, found


def _described(form: Form) -> str:
    if form.names is None:
        return f"shape {form.shapes[0]} for each sample"
    return f"the shapes {dict(zip(form.names, form.shapes, strict=True))}"


def _real(given: Any) -> Floats:
    try:
        array = np.asarray(gathered(given))
    except (SamplerError, ValueError):
        raise Unusable("shape", "returned arrays of different shapes", _ONE_GRID) from None
    if array.dtype.kind == "c":
        advice = "Return the real and imaginary parts, as in np.stack([z.real, z.imag], axis=-1)"
        raise Unusable("shape", "returned complex numbers", advice)
    if array.dtype.kind not in "fiub":
        kind = f"{type(given).__name__} of {array.dtype}"
        raise Unusable("shape", f"returned no array of real numbers, but {kind}")
    return array.astype(np.float64, copy=False)
