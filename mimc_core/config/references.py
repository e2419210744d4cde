"""What no plugin offers, named as "model.py:Heat" or "package.module:Heat"."""

import importlib
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from inspect import isfunction
from pathlib import Path
from typing import Any

from mimc_core.config.neighbours import LOCAL_PREFIX, module_at
from mimc_core.errors import ConfigError
from mimc_core.sampler import Sampler


def is_reference(name: object) -> bool:
    place, _, attribute = str(name).rpartition(":")
    return isinstance(name, str) and bool(place) and attribute.isidentifier()


def _is_file(place: str) -> bool:
    return place.lower().endswith(".py")


def anchored(name: Any, folder: Path) -> Any:
    """`name`, with its path made absolute if it refers to a file."""
    if not is_reference(name):
        return name
    place, _, attribute = name.rpartition(":")
    if not _is_file(place):
        return name
    return f"{os.path.abspath(folder / os.path.expanduser(place))}:{attribute}"


def referred(reference: str, base: type) -> Any:
    """The subclass or the instance of `base` that `reference` names."""
    place, _, attribute = reference.rpartition(":")
    try:
        module = (
            module_at(Path(place).absolute()) if _is_file(place) else importlib.import_module(place)
        )
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == place]
        where = f"{place}, line {lines[-1]}" if lines else place
        raise ConfigError(
            f"cannot load {where}: {type(error).__name__}: {error}", "name"
        ) from error
    found = {name: each for name, each in vars(module).items() if is_kind_of(each, base)}
    if attribute not in found:
        others = f"It has: {', '.join(found)}" if found else "It has none"
        if place == "__main__":
            others = "It was defined in a script; pass the object again from Python"
        elif base is Sampler and isfunction(vars(module).get(attribute)):
            others = "That is a plain function: decorate it with @mimc.model"
        raise ConfigError(f"{place} has no {base.__name__} called {attribute!r}. {others}", "name")
    return found[attribute]


def is_kind_of(thing: object, base: type) -> bool:
    """Whether `thing` is an instance of `base`, or a class derived from it."""
    return thing is not base and issubclass(thing if isinstance(thing, type) else type(thing), base)


def reference_to(is_it: Callable[[Any], bool], modules: Iterable[str]) -> str | None:
    """What `referred` would find a thing by, if one of the `modules` holds it."""
    for place in modules:
        names = dict(getattr(sys.modules.get(place), "__dict__", {}))
        # A notebook keeps its latest outputs under names such as "_".
        for name in sorted(names, key=lambda name: name.startswith("_")):
            if is_it(names[name]):
                return f"{names['__file__'] if place.startswith(LOCAL_PREFIX) else place}:{name}"
    return None
