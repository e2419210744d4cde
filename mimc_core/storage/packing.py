"""Arrays as JSON values: a list, or text that is the base64 of their little-endian float64."""

import base64
import math
from typing import Any

import numpy as np

from mimc_core.indices import Floats
from mimc_core.outputs import flat

MOST_LISTED = 1000


def to_base64(numbers: Floats) -> str:
    return base64.b64encode(numbers.astype("<f8", copy=False).tobytes()).decode("ascii")


def from_base64(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(np.float64)


def packed(value: Any) -> list[float] | str:
    """The flat numbers of `value`, to the bit. Strict JSON has no way to list NaN or infinity."""
    numbers = flat(value)
    if len(numbers) <= MOST_LISTED and np.isfinite(numbers).all():
        return list(numbers.tolist())
    return to_base64(numbers)


def unpacked(value: Any, missing: float = math.nan) -> Floats:
    """The flat numbers of what `packed` gave, or of lists and dicts in which None is `missing`."""
    if isinstance(value, str):
        return from_base64(value)
    if isinstance(value, dict):
        return np.concatenate([unpacked(each, missing) for each in value.values()])
    numbers = flat(value)
    if np.isnan(numbers).any():
        numbers = np.where([each is None for each in np.ravel(value)], missing, numbers)
    return numbers
