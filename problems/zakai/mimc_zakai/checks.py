"""Checks of config values, each naming the key at fault."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

import attrs

import mimc_core as mimc
from mimc_core import ConfigError
from mimc_zakai.grid import MAX_NODES, MAX_STEPS

Choice = TypeVar("Choice")

# Squares and products of the keys must not overflow.
_LARGEST = 1e30


def checked_number(key: str, value: object, what: str, holds: Callable[[float], bool]) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ConfigError.expected(key, what, value)
    if not -math.inf < value < math.inf or not holds(float(value)):  # type: ignore[operator]
        raise ConfigError.expected(key, what, value)
    if value and not 1 / _LARGEST <= abs(float(value)) <= _LARGEST and not holds(0.0):
        raise ConfigError.expected(key, f"a size from {1 / _LARGEST:g} to {_LARGEST:g}", value)
    if abs(float(value)) > _LARGEST:
        raise ConfigError.expected(key, f"a size of at most {_LARGEST:g}", value)
    return float(value)


def number(
    default: float, what: str = "a finite number", holds: Callable[[float], bool] = math.isfinite
) -> Any:
    """An attrs field for a float of which `holds` is true."""

    def convert(value: object, field: Any) -> float:
        return checked_number(field.name, value, what, holds)

    converter = attrs.Converter(convert, takes_field=True)  # type: ignore[call-overload]
    return attrs.field(default=default, converter=converter)


def positive(default: float) -> Any:
    return number(default, "a finite number above 0", lambda value: value > 0)


def check_coarsest_mesh(length: float, h0: float, T: float, k0: float) -> None:
    """Refuse an `h0` or `k0` that gives too many or too few cells for a domain of `length`."""
    if not length / MAX_NODES <= h0 <= length / 4:
        what = f"{length / MAX_NODES:.3g} to {length / 4:g}, for 4 to {MAX_NODES:,} cells"
        raise ConfigError.expected("h0", f"{what} between x_min and x_max", h0)
    if k0 < T / MAX_STEPS:
        what = f"at least {T / MAX_STEPS:.3g}, for at most {MAX_STEPS:,} steps up to T = {T:g}"
        raise ConfigError.expected("k0", what, k0)


def chosen(key: str, value: object, base: type[Choice], hook: str) -> Choice:
    """`value` as an instance of `base`. It may be one, or a subclass, or a registered name."""
    if isinstance(value, str):
        known = mimc.registered(hook)
        if value not in known:
            raise ConfigError.unknown(key, value, known)
        value = known[value]
    if isinstance(value, type) and issubclass(value, base):
        value = value()
    if not isinstance(value, base):
        raise ConfigError.expected(key, f"a name or a {base.__name__}", value)
    return value
