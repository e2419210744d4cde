"""An option of the problem by its dotted key, and the problem made again with another value."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mimc_core.config.choices import PROBLEM
from mimc_core.config.keys import respelled, spelling, under
from mimc_core.config.tables import Factory, arguments, construct, fields_of, options_of
from mimc_core.errors import ConfigError, with_choices
from mimc_core.sampler import Sampler

Path = tuple[Any, ...]
"""The names and positions that lead to an option, through tables, lists and objects."""


@attrs.frozen
class Recipe:
    """What makes the problem, with the options as they were given."""

    factory: Factory
    options: Mapping[str, Any]

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Recipe":
        factory, options = PROBLEM.factory(table), {k: v for k, v in table.items() if k != "name"}
        if factory is None:
            factory, known = type(thing := PROBLEM.found(table)), fields_of(thing)
            if known is None:
                raise ConfigError(
                    f"cannot make {factory.__name__} again with another value, as its arguments "
                    "are not known. Make it a dataclass or a @mimc.model, or give "
                    f'mimc.run the class: problem={{"name": {factory.__name__}, ...}}'
                )
            options = known
        defaults = {
            key: each.default
            for key, each in options_of(factory).items()
            if each.default is not each.empty and each.default is not attrs.NOTHING
        }
        return cls(factory, defaults | respelled(options, options_of(factory)))

    def find(self, key: str) -> tuple[Path, Any]:
        """The path for a key such as "problem.parameters.rate", and the value there."""
        top, *names = key.split(".")
        if spelling(top, ["problem"]) != "problem" or not names:
            meant = key if top in self.options else "rho"
            raise ConfigError.expected("", f'an option of the problem, as "problem.{meant}"', key)
        path: Path = ()
        value: Any = self.options
        for name in names:
            entries = _entries(value)
            by_text = {str(each): each for each in entries}
            if (name := spelling(name, by_text)) not in by_text:
                if not path and name in options_of(self.factory):
                    raise ConfigError(f"problem.{name} is not set; write it out in the config")
                where = ".".join(map(str, ("problem", *path)))
                others = with_choices(name, by_text) if by_text else repr(name)
                unset = ". Inside a table, only a key that is written out can vary" * bool(path)
                raise ConfigError(f"{where} has no option {others}{unset}")
            path, value = (*path, by_text[name]), entries[by_text[name]]
        return path, value

    def with_value(self, path: Path, value: float) -> "Recipe":
        return Recipe(self.factory, _replaced(self.options, path, value))

    def make(self) -> Sampler:
        with under("problem"):
            sampler: Sampler = construct(self.factory, arguments(self.factory, self.options))
        return sampler

    def make_with(self, path: Path, value: float) -> Sampler:
        return self.with_value(path, value).make()


def _is_list(value: Any) -> bool:
    return (isinstance(value, Sequence) and not isinstance(value, str)) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _entries(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    return dict(enumerate(value)) if _is_list(value) else fields_of(value) or {}


def _replaced(whole: Any, path: Path, value: float) -> Any:
    if not path:
        return value
    entries = dict(_entries(whole))
    entries[path[0]] = _replaced(entries[path[0]], path[1:], value)
    if isinstance(whole, Mapping):
        return entries
    if not _is_list(whole):
        return construct(type(whole), entries)
    items = list(entries.values())
    if isinstance(whole, np.ndarray):
        return np.array(items)
    return getattr(type(whole), "_make", type(whole))(items)  # a named tuple has `_make`
