"""Checks of the numbers in a config. Each error names the key at fault."""

import math
import sys
from collections.abc import Callable, Iterable
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError

LARGEST = 1e30
"""Products and quotients of a few keys of this size do not overflow."""

Test = Callable[[float], bool]


def is_finite(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and bool(abs(value) <= sys.float_info.max)


def finite(key: str, value: Any, what: str = "a finite number", holds: Test | None = None) -> float:
    """`value` as a float, if `holds` is true of it. `what` describes such a number to the user."""
    if not is_finite(value) or (holds and not holds(float(value))):
        raise ConfigError.expected(key, what, value)
    return float(value)


def above_zero(key: str, value: Any) -> float:
    return finite(key, value, "a positive number", lambda x: x > 0)


def moderate(key: str, value: Any, what: str, holds: Test) -> float:
    """As `finite`, for a number that is also no larger than LARGEST."""
    if abs(finite(key, value, what)) > LARGEST:
        raise ConfigError.expected(key, f"a size of at most {LARGEST:g}", value)
    return finite(key, value, what, holds)


def whole(key: str, value: Any, least: int, most: float = math.inf, what: str = "") -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ConfigError.expected(key, what or f"a whole number {span}", value)
    return int(value)


def unquoted(value: Any) -> Any:
    """As elsewhere in a config, a number may be quoted."""
    try:
        return value if isinstance(value, bool | Integral) else float(value)
    except (TypeError, ValueError):
        return value


def for_each_axis(key: str, value: Any, axes: int) -> tuple[Any, ...]:
    values = tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,) * axes
    if len(values) != axes:
        what = "one value" + f", or one for each of {axes} axes" * (axes > 1)
        raise ConfigError.expected(key, what, value)
    return values


def increasing_numbers(key: str, values: Any, what: str, holds: Test) -> tuple[float, ...]:
    """`values` as strictly increasing floats, if `holds` is true of each."""
    what = f"a rising list of {what}"
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    numbers = tuple(moderate(key, item, what, holds) for item in items)
    if not numbers or any(a >= b for a, b in pairwise(numbers)):
        raise ConfigError.expected(key, what, values)
    return numbers


def number(default: float | None, what: str = "a finite number", holds: Test = is_finite) -> Any:
    """An attrs field for a float of which `holds` is true. If the default is None, so may it be."""

    # Not a converter, which would hide the field's annotation from the config reader.
    def validate(owner: object, field: Any, value: object) -> None:
        if value is not None or default is not None:
            object.__setattr__(owner, field.name, moderate(field.name, value, what, holds))

    return attrs.field(default=default, validator=validate)


def positive(default: float) -> Any:
    what = f"a positive number (at least {1 / LARGEST:g})"
    return number(default, what, lambda x: x >= 1 / LARGEST)
