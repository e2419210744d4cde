"""Validation of config values. Each error names the key at fault."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any, TypeVar, cast

import attrs

import mimc_core as mimc
from mimc_core import ConfigError

Choice = TypeVar("Choice")

# Products and quotients of a few keys must not overflow.
_LARGEST = 1e30


def checked_number(key: str, value: Any, what: str, holds: Callable[[float], bool]) -> float:
    """`value` as a float, if `holds` is true of it. `what` describes such a number to the user."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not abs(value) < math.inf:
        raise ConfigError.expected(key, what, value)
    if abs(value) > _LARGEST:
        raise ConfigError.expected(key, f"a size of at most {_LARGEST:g}", value)
    if not holds(float(value)):
        raise ConfigError.expected(key, what, value)
    return float(value)


def number(
    default: float | None,
    what: str = "a finite number",
    holds: Callable[[float], bool] = math.isfinite,
) -> Any:
    """An attrs field for a float of which `holds` is true. If the default is None, so may it be."""

    # Not a converter, which would hide the field's annotation from the config reader.
    def validate(owner: object, field: Any, value: object) -> None:
        if value is not None or default is not None:
            object.__setattr__(owner, field.name, checked_number(field.name, value, what, holds))

    return attrs.field(default=default, validator=validate)


def positive(default: float) -> Any:
    return number(
        default, f"a positive number (at least {1 / _LARGEST:g})", lambda x: x >= 1 / _LARGEST
    )


def increasing_numbers(
    key: str, values: Any, what: str, holds: Callable[[float], bool]
) -> tuple[float, ...]:
    """`values` as strictly increasing floats, if `holds` is true of each."""
    what = f"a rising list of {what}"
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    numbers = tuple(checked_number(key, item, what, holds) for item in items)
    if not numbers or any(a >= b for a, b in pairwise(numbers)):
        raise ConfigError.expected(key, what, values)
    return numbers


def resolve_choice(
    key: str, value: object, base: type[Choice], hook: str, options: Mapping[str, Any] | None = None
) -> Choice:
    """`value` as an instance of `base`. It may be one, or a subclass, or a registered name.

    A class is given those `options` that are not None, and must have a field for each.
    """
    given = {name: option for name, option in (options or {}).items() if option is not None}
    found = value
    if isinstance(value, str):
        known = mimc.registered(hook)
        found = known.get(value, known.get(value.strip().lower()))
        if found is None:
            raise ConfigError.unknown(key, value, known)
    is_class = isinstance(found, type) and issubclass(found, base)
    if not is_class and not isinstance(found, base):
        raise ConfigError.expected(key, f"a name or a {base.__name__}", found)
    for name in given:
        if not is_class or name not in _option_names(found):
            users = [
                each for each, kind in mimc.registered(hook).items() if name in _option_names(kind)
            ]
            wanted = " or ".join(f'"{each}"' for each in users)
            raise ConfigError(f"has no effect here. Set {key} = {wanted}, or leave it out", name)
    made: Any = found
    return cast(Choice, made(**given) if is_class else made)


def _option_names(kind: Any) -> list[str]:
    return list(attrs.fields_dict(kind)) if isinstance(kind, type) and attrs.has(kind) else []
