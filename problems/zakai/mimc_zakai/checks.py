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

# Products and quotients of a few keys must not overflow.
_LARGEST = 1e30


def checked_number(key: str, value: Any, what: str, holds: Callable[[float], bool]) -> float:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not abs(value) < math.inf:
        raise ConfigError.expected(key, what, value)
    if abs(value) > _LARGEST:
        raise ConfigError.expected(key, f"a size of at most {_LARGEST:g}", value)
    if not holds(float(value)):
        raise ConfigError.expected(key, what, value)
    return float(value)


def number(
    default: float, what: str = "a finite number", holds: Callable[[float], bool] = math.isfinite
) -> Any:
    """An attrs field for a float of which `holds` is true."""

    # Not a converter, which would hide the field's annotation from the config reader.
    def validate(owner: object, field: Any, value: object) -> None:
        object.__setattr__(owner, field.name, checked_number(field.name, value, what, holds))

    return attrs.field(default=default, validator=validate)


def positive(default: float) -> Any:
    return number(
        default, f"a positive number (at least {1 / _LARGEST:g})", lambda x: x >= 1 / _LARGEST
    )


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
