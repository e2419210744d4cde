"""Converts a value as it was typed to the type that an annotation asks for."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import cattrs
import numpy as np

from mimc_core.config.keys import spelling
from mimc_core.errors import ConfigError
from mimc_core.planning.goal import positive

_SEQUENCES = (list, tuple, set, frozenset, Sequence, Collection, Iterable)
_SCALARS = {bool: "true or false", int: "a whole number", float: "a number", str: "a text"}


class Raw:
    """Last in a union: what fits no other member is left to the class's own converter."""


class IntOrFloat:
    """A number that is an `int` whenever it is whole, so that `1e4` can count steps."""


def _has_decimal_comma(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[-+\d.]+,[-+\d.,eE]+", value.strip()))


def _origin(kind: Any) -> Any:
    return get_origin(kind) or kind


def _is_union(kind: Any) -> bool:
    return _origin(kind) in (Union, UnionType)


def _is_sequence(kind: Any) -> bool:
    return _origin(kind) in _SEQUENCES


def _to_float(value: Any, _: Any = None) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | str | Decimal):
        raise TypeError
    if math.isnan(number := float(value)):
        raise ValueError
    return number


def _to_int(value: Any, _: Any) -> int:
    _to_float(value)
    if isinstance(value, Integral):
        return int(value)
    exact = Decimal(str(value))  # a float would round a long quoted seed
    if math.isinf(exact) or exact != exact.to_integral_value():
        raise ValueError
    return int(exact)


def _to_int_or_float(value: Any, _: Any) -> float:
    number = _to_float(value)
    # Past 2^53 every float is whole, and NumPy would overflow on it as an integer.
    is_whole = isinstance(value, Integral) or (number.is_integer() and abs(number) <= 2**53)
    return _to_int(value, _) if is_whole or str(value).strip().isdigit() else number


def _to_bool(value: Any, _: Any) -> bool:
    return {"true": True, "false": False}[str(value).strip().lower()]


def _to_str(value: Any, _: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value


def _to_none(value: Any, _: Any) -> None:
    if value is not None and str(value).lower() != "none":
        raise ValueError


def _to_literal(value: Any, kind: Any) -> Any:
    allowed = get_args(kind)
    return allowed[[str(each) for each in allowed].index(spelling(str(value), _names(kind)))]


def _precedence(value: Any, kind: Any) -> tuple[bool, ...]:
    """A quoted number is a number. Else a value keeps its type, and is wrapped in a list last."""
    quoted = isinstance(value, str) and re.fullmatch(r"[-+\d.eE ]+", value) is not None
    is_number = quoted and kind in (int, float)
    return kind is Raw, not is_number, kind is not type(value), _is_sequence(kind)


def _to_union(value: Any, kind: Any) -> Any:
    members = sorted(get_args(kind), key=lambda each: _precedence(value, each))
    for member in members:
        try:
            return converter.structure(value, member)
        except ConfigError:
            raise
        except _MISMATCHES:
            continue
    raise ValueError


def _sequence_hook(kind: Any) -> Callable[[Any, Any], Any]:
    members = get_args(kind) or (Any,)
    fixed = _origin(kind) is tuple and bool(get_args(kind)) and members[-1] is not ...
    make = _origin(kind) if _origin(kind) in (list, set, frozenset) else tuple

    def to_sequence(value: Any, _: Any) -> Any:
        if isinstance(value, str) and members[0] is int:
            value = value.split(",")  # not for floats, where "0,5" may be a decimal comma
        elif isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            value = [value]
        items = list(value)
        kinds = members if fixed else members[:1] * len(items)
        return make(converter.structure(*pair) for pair in zip(items, kinds, strict=True))

    return to_sequence


def _to_array(value: Any, kind: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value
    floats = "float" in str(kind)
    array = np.array(value, dtype=float if floats else None)
    return array.astype(float) if array.dtype.kind == "U" else array


def _as_it_is(value: Any, kind: Any) -> Any:
    try:
        fits = isinstance(value, _origin(kind))
    except TypeError:  # an annotation that isinstance cannot judge
        fits = True
    if not fits or (isinstance(value, float) and math.isnan(value)):
        raise TypeError
    return value


def _to_raw(value: Any, _: Any) -> Any:
    if _has_decimal_comma(value):
        raise ValueError
    return _as_it_is(value, Any)


_MISMATCHES = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)

converter = cattrs.Converter(
    detailed_validation=False, structure_fallback_factory=lambda _: _as_it_is
)
converter.register_structure_hook(float, _to_float)
converter.register_structure_hook(int, _to_int)
converter.register_structure_hook(IntOrFloat, _to_int_or_float)
converter.register_structure_hook(bool, _to_bool)
converter.register_structure_hook(str, _to_str)
converter.register_structure_hook(Raw, _to_raw)
converter.register_structure_hook_func(lambda kind: kind is Any, _as_it_is)
converter.register_structure_hook_func(lambda kind: kind is NoneType, _to_none)
converter.register_structure_hook_func(lambda kind: _origin(kind) is Literal, _to_literal)
converter.register_structure_hook_func(lambda kind: _origin(kind) is np.ndarray, _to_array)
converter.register_structure_hook_func(_is_union, _to_union)
converter.register_structure_hook_factory(_is_sequence, _sequence_hook)


def _names(literal: Any) -> list[str]:
    return [str(each) for each in get_args(literal)]


def _described(kind: Any) -> str:
    members = [each for each in get_args(kind) if each not in (NoneType, Raw, ...)]
    if _is_union(kind):
        return " or ".join(dict.fromkeys(_described(each) for each in members))
    if _origin(kind) is Literal:
        return " or ".join(map(repr, members))
    if _is_sequence(kind):
        fixed = _origin(kind) is tuple and len(get_args(kind)) == len(members) > 0
        count = f" of {len(members)}" if fixed else ""
        each = f", each {_described(members[0])}" if len(set(members)) == 1 else ""
        return f"a list in [brackets]{count}{each}"
    if kind is Any:
        return "a value"
    if kind is IntOrFloat:
        return _SCALARS[float]
    return _SCALARS.get(kind) or f"a {getattr(_origin(kind), '__name__', kind)}"


def convert(value: Any, kind: Any, key: str) -> Any:
    """`value` as a `kind`, where that leaves no doubt about what was meant."""
    try:
        return converter.structure(value, kind)
    except ConfigError as error:
        raise ConfigError(error.message, f"{key}.{error.key}" if error.key else key) from error
    except _MISMATCHES:
        pass
    if _origin(kind) is Literal:
        raise ConfigError.unknown(key, value, _names(kind))
    what = _described(kind)
    if _has_decimal_comma(value):
        what += " (write decimals with a point, and no thousands separator)"
    raise ConfigError.expected(key, what, value)


def positive_number(value: Any, key: str) -> float:
    return positive(key, convert(value, float, key))


def directory_named(key: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike) or given == "":
        raise ConfigError.expected(key, "the path of a directory", given)
    return Path(given).expanduser().absolute()  # a sampler may change the working directory


def placeholder(thing: object) -> str:
    """What stands in a recorded config for an object that no config can express."""
    return f"<{getattr(thing, '__name__', type(thing).__name__)} object>"


def is_placeholder(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(r"<.+ object>", value) is not None


def plain(value: Any, unknown: Callable[[Any], Any] = placeholder) -> Any:
    """`value` as strict JSON, in a form that `convert` reads back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, Mapping):
        return {str(key): plain(item, unknown) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset | range):
        return [plain(item, unknown) for item in value]
    if isinstance(value, Path) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    return value if isinstance(value, str | int | float | None) else unknown(value)
