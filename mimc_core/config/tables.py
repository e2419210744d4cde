"""Tables to objects, by way of keyword arguments, and objects back to tables."""

import dataclasses
import inspect
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from mimc_core.annotations import evaluated, signature_of
from mimc_core.config.keys import respelled, unknown_key
from mimc_core.config.values import (
    IntOrFloat,
    Raw,
    convert,
    converter,
    is_placeholder,
    placeholder,
    plain,
)
from mimc_core.errors import ConfigError

Factory = Callable[..., Any]
_EMPTY = inspect.Parameter.empty
_MOST_RECORDED = 1000


@lru_cache
def _all_parameters(factory: Factory) -> tuple[inspect.Parameter, ...]:
    return tuple(signature_of(factory).parameters.values())


def options_of(factory: Factory) -> dict[str, inspect.Parameter]:
    """What `factory` takes by keyword."""
    return {
        each.name: each
        for each in _all_parameters(factory)
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def accepts(factory: Factory, key: str) -> bool:
    takes_any = any(each.kind is each.VAR_KEYWORD for each in _all_parameters(factory))
    return takes_any or key in options_of(factory)


def _kind(factory: Factory, option: inspect.Parameter | None) -> Any:
    """The type to convert the value of `option` to."""
    if option is None:
        return Any
    if (
        isinstance(factory, type)
        and attrs.has(factory)
        and option.annotation in (_EMPTY, Any, object)
    ):
        # The signature shows what a field's converter takes, and the field what it is for.
        field = next((each for each in attrs.fields(factory) if each.alias == option.name), None)
        if field and field.converter and field.type:
            return evaluated(field.type, factory) | Raw
    if option.annotation is _EMPTY:
        # The default is then the only hint, and `T=1` does not rule out 0.5.
        kinds = {bool: bool, int: IntOrFloat, float: float, np.ndarray: np.ndarray}
        return kinds.get(type(option.default), Any)
    return evaluated(option.annotation, factory)


def arguments(factory: Factory, table: Mapping[str, Any]) -> dict[str, Any]:
    """The values of `table`, converted to what `factory` takes."""
    options = options_of(factory)
    table = respelled(table, options)
    for key, value in table.items():
        if not accepts(factory, key):
            raise unknown_key(key, options)
        refuse_placeholder(value, key)
    for key, option in options.items():
        if option.default is _EMPTY and key not in table:
            raise ConfigError("is missing, and has no default", key)
    return {
        key: value
        if key in options and value is options[key].default
        else convert(value, _kind(factory, options.get(key)), key)
        for key, value in table.items()
    }


def refuse_placeholder(value: object, key: str | None) -> None:
    if is_placeholder(value):
        raise ConfigError(f"{value} was a Python object; pass it again from Python", key)


def construct(factory: Factory, keywords: Mapping[str, Any]) -> Any:
    """Call `factory`. What it refuses is bad input."""
    try:
        return factory(**keywords)
    except ConfigError:
        raise
    except (AssertionError, LookupError, ArithmeticError, OSError) as error:
        raise ConfigError(f"{factory.__name__} raised {type(error).__name__}: {error}") from error
    except (ValueError, TypeError) as error:
        # attrs' validators put the attribute and the value after the message.
        from_attrs = any(isinstance(each, attrs.Attribute) for each in error.args)
        message = str(error.args[0] if from_attrs else error) or type(error).__name__
        blamed = keywords.keys() & re.findall(r"\w+", message)
        raise ConfigError(message, blamed.pop() if len(blamed) == 1 else None) from error


def _has_fields(kind: Any) -> bool:
    return isinstance(kind, type) and (attrs.has(kind) or dataclasses.is_dataclass(kind))


def _to_record(value: Any, kind: Any) -> Any:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise TypeError
    return construct(kind, arguments(kind, value))


converter.register_structure_hook_func(_has_fields, _to_record)


def fields_of(thing: Any) -> dict[str, Any] | None:
    """The arguments that make `thing` again, or None where they cannot be known."""
    kind = type(thing)
    if not _has_fields(kind):
        has_state = kind.__init__ is not object.__init__ or _state(thing)
        return None if has_state else {}
    names = {each.alias: each.name for each in attrs.fields(kind)} if attrs.has(kind) else {}
    try:
        return {key: getattr(thing, names.get(key, key)) for key in options_of(kind)}
    except AttributeError:
        return None


def _is_bulky(value: Any) -> bool:
    """A mesh or a matrix is no option, and would swell every result and checkpoint."""
    if isinstance(value, np.ndarray):
        return value.size > _MOST_RECORDED
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return len(value) > _MOST_RECORDED or any(map(_is_bulky, items))
    return False


def without_bulk(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: placeholder(value) if _is_bulky(value) else value for key, value in table.items()}


def _state(thing: Any) -> dict[str, Any]:
    public = {key: value for key, value in getattr(thing, "__dict__", {}).items() if key[0] != "_"}
    state: dict[str, Any] = plain(without_bulk(public))
    return state


def _nested(thing: Any) -> Any:
    fields = fields_of(thing) if _has_fields(type(thing)) else None
    return placeholder(thing) if fields is None else plain(fields, _nested)


def recorded(factory: Factory, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """`keywords` as JSON, with those defaults of `factory` that JSON can express."""
    table = {}
    for key, option in options_of(factory).items():
        if key in keywords or (key != "name" and _is_plain(option.default)):
            table[key] = option.default
    for key, value in keywords.items():
        # An object comes back from a table only where the annotation names its very class.
        kind = _kind(factory, options_of(factory).get(key))
        exact = type(value) in (kind, *getattr(kind, "__args__", ()))
        table[key] = plain(value, _nested if exact else placeholder)
    return {key: plain(value) for key, value in table.items()}


def _is_plain(value: Any) -> bool:
    objects: list[Any] = []
    plain(value, objects.append)
    return not objects and value is not attrs.NOTHING


def table_of(thing: Any, name: str | None) -> dict[str, Any]:
    """A table that makes `thing` again from the class called `name`, or else describes it."""
    fields = fields_of(thing)
    options = _state(thing) if fields is None else recorded(type(thing), fields)
    options.pop("name", None)
    return {"name": placeholder(thing) if name is None or fields is None else name, **options}
