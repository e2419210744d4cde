"""The choices that plugins can add to: each is a name, a table or an object."""

import logging
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import isfunction
from pathlib import Path
from typing import Any

import attrs

from mimc_core.backends import Backend
from mimc_core.backends.borrowed import Borrowed
from mimc_core.backends.local import check_workers
from mimc_core.config.keys import respelled, spelling, under
from mimc_core.config.references import anchored, is_kind_of, is_reference, reference_to, referred
from mimc_core.config.tables import (
    Factory,
    accepts,
    arguments,
    construct,
    options_of,
    recorded,
    refuse_placeholder,
    table_of,
    without_bulk,
)
from mimc_core.config.values import placeholder
from mimc_core.costs import CostModel
from mimc_core.errors import ConfigError
from mimc_core.index_sets import IndexSetStrategy
from mimc_core.models import Model, Models
from mimc_core.plugins.discovery import registered, registry
from mimc_core.sampler import Sampler
from mimc_core.statistics import Statistic

log = logging.getLogger("mimc")


def as_table(choice: Any) -> dict[str, Any]:
    """A table whose `name` is a name, a class or a finished object."""
    return respelled(choice, ["name"]) if isinstance(choice, Mapping) else {"name": choice}


def warn_of_rivals(hook: str, name: str) -> None:
    entry = registry().entries(hook).get(name)
    if entry and entry.rivals:
        rivals = ", ".join(map(repr, entry.rivals))
        log.warning("using %r from the plugin %r, not from %s", name, entry.plugin, rivals)


@attrs.frozen
class Choice:
    """A config key such as `cost`, with the hook that offers its names and the class they make."""

    key: str
    hook: str
    base: type
    default: str | None = None

    def name(self, table: Mapping[str, Any]) -> Any:
        name = table.get("name", self.default)
        if not isinstance(name, str):
            return name
        return anchored(spelling(name, registered(self.hook)), Path())

    def found(self, table: Mapping[str, Any]) -> Any:
        """The class or the object that `table` names or holds."""
        name, known = self.name(table), registered(self.hook)
        if name is None:
            raise ConfigError(f"is missing. Expected one of: {', '.join(sorted(known))}", "name")
        if not isinstance(name, str):
            return self._checked(name)
        refuse_placeholder(name, "name")
        if name not in known and is_reference(name):
            return referred(name, self.base)
        if name not in known and self is PROBLEM and name in registered("mimc_presets"):
            advice = f"Run it as `mimc run {name}`; with --json, its `config` has the keys to copy"
            raise ConfigError(f"{name!r} is a preset, not a problem. {advice}", "name")
        if name not in known:
            raise ConfigError.unknown("name", name, known)
        return known[name]

    def factory(self, table: Mapping[str, Any]) -> Factory | None:
        """What makes the object that `table` names; None if that is a finished one."""
        found = self.found(table)
        if isinstance(found, Model):
            return _remaking(found)
        return None if isinstance(found, self.base) else found

    def takes(self, table: Mapping[str, Any]) -> list[str]:
        """The options of what `table` names."""
        with under(self.key):
            factory = self.factory(table)
        return list(options_of(factory)) if factory else []

    def accepts(self, table: Mapping[str, Any], key: str) -> bool:
        factory = self.factory(table)
        return factory is not None and accepts(factory, key)

    def build(self, table: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
        """The object, and the table to record for it."""
        name = self.name(table)
        options = {key: value for key, value in table.items() if key != "name"}
        with under(self.key):
            factory = self.factory(table)
            if factory is None:
                if options:
                    raise ConfigError("cannot be set on a finished object", next(iter(options)))
                thing = self.found(table)
                if not isinstance(name, str):
                    return thing, self._table_of(thing)
                warn_of_rivals(self.hook, name)
                return thing, {"name": name}
            keywords = arguments(factory, options)
            thing = construct(factory, keywords)
        if isinstance(name, str):
            warn_of_rivals(self.hook, name)
        else:
            if isinstance(name, Model):  # even what JSON cannot hold, so that it is asked for
                keywords = without_bulk(thing.options)
                keywords.pop("name", None)
            name = self._name_of(type(thing)) or placeholder(type(thing))
        return thing, {"name": name} | recorded(factory, keywords)

    def _checked(self, given: Any) -> Any:
        if is_kind_of(given, self.base):
            return given
        what = f"a name, a table or an instance of {self.base.__name__}"
        if self is PROBLEM and isfunction(given):
            what += ", which @mimc.model makes of a function"
        raise ConfigError.expected("", what, given)

    def _table_of(self, thing: Any) -> dict[str, Any]:
        if isinstance(thing, Models):  # no table can hold its functions, but their file may hold it
            homes = [getattr(each, "__module__", "") for each in reversed(thing.functions)]
            if name := self._search(lambda each: each is thing, homes):
                return {"name": name}
        return table_of(thing, self._name_of(type(thing)))

    def _name_of(self, kind: type) -> str | None:
        def is_it(each: Any) -> bool:
            return each is kind or (
                type(each) is kind and isinstance(each, Model) and not each.options
            )

        return self._search(is_it, [kind.__module__])

    def _search(self, is_it: Callable[[Any], bool], modules: Iterable[str]) -> str | None:
        names = (name for name, each in registered(self.hook).items() if is_it(each))
        return next(names, None) or reference_to(is_it, modules)


def _remaking(model: Model) -> Factory:
    """The class of `model`, with the options that it has been given as the defaults."""
    kind = type(model)
    if not model.options:
        return kind
    factory = partial(kind, **model.options)
    vars(factory).update(__name__=kind.__name__, __module__=kind.__module__)
    return factory


def _live_options(workers: int | None = None) -> int | None:
    check_workers(workers)
    return workers


class _BackendChoice(Choice):
    """A backend may also be a live object: an `Executor`, or what a plugin's backend adopts."""

    def factory(self, table: Mapping[str, Any]) -> Factory | None:
        return _live_options if self._is_live(table) else super().factory(table)

    def build(self, table: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
        if not self._is_live(table):
            return super().build(table)
        options = dict(table)
        thing = options.pop("name")
        with under(self.key):
            workers = _live_options(**arguments(_live_options, options))
        for kind in (*registered(self.hook).values(), Borrowed):
            if (backend := kind.adopt(thing, workers)) is not None:
                return backend, {"name": placeholder(thing), "workers": workers}
        what = "a name, a table, a Backend or a concurrent.futures.Executor"
        raise ConfigError.expected(self.key, what, thing)

    def _is_live(self, table: Mapping[str, Any]) -> bool:
        return not isinstance(self.name(table), str | type | Backend | None)


PROBLEM = Choice("problem", "mimc_problems", Sampler)
INDEX_SET = Choice("index_set", "mimc_index_sets", IndexSetStrategy, "adaptive")
COST = Choice("cost", "mimc_cost_models", CostModel, "work")
STATISTIC = Choice("statistic", "mimc_statistics", Statistic, "mean")
BACKEND = _BackendChoice("backend", "mimc_backends", Backend, "threads")
CHOICES = {choice.key: choice for choice in (PROBLEM, INDEX_SET, COST, STATISTIC, BACKEND)}
