"""Matching what users typed to the names that exist, and naming keys in errors."""

import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mimc_core.errors import ConfigError, with_choices


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold().replace("-", "_")


def spelling(typed: str, names: Collection[str]) -> str:
    """The one name that `typed` spells, but for case, width and dashes; or else `typed`."""
    if typed in names:
        return typed
    matches = [name for name in names if _folded(name) == _folded(typed)]
    return matches[0] if len(matches) == 1 else typed


def respelled(table: Mapping[Any, Any], names: Collection[str]) -> dict[str, Any]:
    """`table` with its keys in the spelling of `names`."""
    typed: dict[str, Any] = {}
    for key in table:
        name = spelling(str(key), names)
        if typed.setdefault(name, key) != key:
            raise ConfigError(f"given twice, as {typed[name]!r} and as {key!r}; keep one", name)
    return {name: table[key] for name, key in typed.items()}


def unknown_key(key: str, known: Collection[str]) -> ConfigError:
    if not known:
        return ConfigError("unknown key; this choice has no options", key)
    return ConfigError(f"unknown key {with_choices(key, known)}", key)


@contextmanager
def under(table: str, only: Collection[str] | None = None) -> Iterator[None]:
    """Put `table` before the key of a `ConfigError`: of any, or of those with `only` these keys."""
    try:
        yield
    except ConfigError as error:
        if (only is None or error.key in only) and not f"{error.key}.".startswith(f"{table}."):
            error.key = f"{table}.{error.key}" if error.key else table
            error.args = (error.message, error.key)
        raise
