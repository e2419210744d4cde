"""Lays overrides over a file, a preset or a mapping."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mimc_core.config.choices import CHOICES, PROBLEM, Choice, as_table, warn_of_rivals
from mimc_core.config.files import MAX_DEPTH, TOO_DEEP, lines_with, read_config
from mimc_core.config.keys import respelled, spelling, under
from mimc_core.config.references import anchored, is_reference
from mimc_core.config.settings import Settings
from mimc_core.config.tables import options_of
from mimc_core.errors import ConfigError, UnknownName
from mimc_core.plugins.discovery import registered
from mimc_core.sampler import Sampler

Source = Mapping[str, Any] | str | os.PathLike[str] | Sampler
"""A config as a mapping, a file's path or a preset's name; or a sampler, with all defaults."""

KEYS = [*options_of(Settings), *CHOICES]
_OTHER_GOALS = {"rel_tol", "max_seconds", "max_work"}
_TOLERANCES = {"tol", "rel_tol"}


def load(source: Any, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """One config, with a table for each choice. An override of None is no override."""
    given, is_preset = _read(source)
    config, changes = _nested(given), _nested(overrides)
    if _is_file(source):
        for table in (config[key] for key in CHOICES if "name" in config.get(key, {})):
            table["name"] = anchored(table["name"], Path(source).parent)
    if is_preset and changes.keys() & _OTHER_GOALS:
        config.pop("tol", None)
    if "samples" in changes:
        config = {key: value for key, value in config.items() if key not in _TOLERANCES}
    elif changes.keys() & _TOLERANCES:  # fixed counts would leave it no say
        config.pop("samples", None)
    for key, choice in CHOICES.items():
        config[key] = _choose(choice, config.get(key, {}), changes.pop(key, {}))
    return config | changes


@contextmanager
def with_lines(source: Any, overrides: Mapping[str, Any]) -> Iterator[None]:
    """Add to an error the lines of the config file that set its key."""
    try:
        yield
    except ConfigError as error:
        if not (error.key and _is_file(source)):
            raise
        tables = (error.key, error.key.partition(".")[0])
        given = [key for key, value in overrides.items() if value is not None]
        overridden = any(spelling(key, tables) in tables for key in given)
        if overridden or error.key.startswith(str(Path(source))):
            raise
        if not (lines := lines_with(Path(source), error.key)):
            raise
        where = f"{source}, line {' and '.join(map(str, lines))}"
        raise ConfigError(f"{error.message} ({where})", error.key) from error.__cause__


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isfile(source)


def _read(source: Any) -> tuple[Mapping[str, Any], bool]:
    if isinstance(source, Mapping):
        return source, False
    if not isinstance(source, str | os.PathLike):
        return {"problem": source}, False
    path = Path(source)
    presets, problems = registered("mimc_presets"), registered(PROBLEM.hook)
    name = spelling(str(source), {*presets, *problems})
    # Only a file hides a preset: a folder of results may well be named after one.
    if not _is_file(path) and name in presets:
        warn_of_rivals("mimc_presets", name)
        return presets[name], True
    if not _is_file(path) and (name in problems or is_reference(name)):
        return {"problem": name}, True
    if path.suffix == ".py":
        raise ConfigError(f"name the sampler too, as in {path}:Class or {path}:function", "config")
    if os.path.exists(path) or path.suffix or len(path.parts) > 1:
        return read_config(path), False
    error = ConfigError.unknown("config", name, {*presets, *problems} or ["a file's path"])
    raise UnknownName(f"{error.message}, or the path of a TOML file", error.key)


def _nested(layer: Mapping[str, Any]) -> dict[str, Any]:
    """`layer` without dotted keys and None, in the right spelling, with choices as tables."""
    given = {str(key): value for key, value in layer.items() if value is not None}
    config = respelled({key: value for key, value in given.items() if "." not in key}, KEYS)
    for key in config.keys() & CHOICES.keys():
        with under(key):
            config[key] = as_table(config[key])
    for key, value in given.items():
        _check_depth(value, key.count(".") + 1, key[:40])
        if "." in key:
            top, *path = key.split(".")
            for part in reversed(path):
                value = {spelling(part, ["name"]): value}
            top = spelling(top, KEYS)
            config[top] = _merged(config.get(top), value, renaming_drops=False)
    return config


def _check_depth(value: Any, depth: int, key: str) -> None:
    if depth > MAX_DEPTH:
        raise ConfigError(TOO_DEEP, key)
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_depth(item, depth + 1, key)


def _merged(old: Any, new: Any, *, renaming_drops: bool = True) -> Any:
    if not isinstance(old, Mapping) or not isinstance(new, Mapping):
        return new
    if renaming_drops and new.get("name", old.get("name")) != old.get("name"):
        return new
    changed = {
        key: _merged(old.get(key), value, renaming_drops=renaming_drops)
        for key, value in new.items()
    }
    return {**old, **changed}


def _choose(choice: Choice, old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    name = choice.name(new if "name" in new else old)
    if "name" in old and choice.name(old) != name:
        old = {}
    options = choice.takes({"name": name})
    with under(choice.key):
        old, new = (respelled(table, options) | {"name": name} for table in (old, new))
    return dict(_merged(old, new))
