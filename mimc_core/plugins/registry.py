"""Collects what plugins offer, keeping each plugin's mistakes to itself."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import pluggy

from mimc_core.annotations import evaluated, signature_of
from mimc_core.errors import ConfigError
from mimc_core.plugins.hooks import PROJECT

SPEC_HOOK = "mimc_hookspecs"


@attrs.frozen
class Fault:
    """Something that a plugin offered and that cannot be used."""

    plugin: str
    reason: str

    def __str__(self) -> str:
        return f"plugin {self.plugin!r} {self.reason}"


@attrs.frozen
class Entry:
    thing: Any
    plugin: str
    rivals: list[str] = attrs.field(factory=list)
    """The later plugins that wanted the same name."""


class Registry:
    """Plugins in order of precedence: the first to take a name keeps it.

    Add all plugins, then call `add_hooks`. A hook is called when its names are first needed.
    """

    def __init__(self) -> None:
        self.plugins: list[str] = []
        self.hooks: dict[str, Callable[..., object]] = {}
        self._manager = pluggy.PluginManager(PROJECT)
        self._bundled: set[str] = set()
        self._faults: list[Fault] = []
        self._entries: dict[str, dict[str, Entry]] = {}

    @contextmanager
    def blaming(self, plugin: str, doing: str) -> Iterator[None]:
        """Turn an exception, or an attempt to exit, into a fault of `plugin`."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self._faults.append(Fault(plugin, f"failed {doing}: {type(error).__name__}: {error}"))

    def add(self, name: str, plugin: Any, *, bundled: bool = False) -> None:
        if self._manager.is_registered(plugin):
            return
        self._manager.register(plugin, name)
        self.plugins.append(name)
        if bundled:
            self._bundled.add(name)
        for attribute in dir(plugin):
            if (
                attribute.startswith(f"{PROJECT}_")
                and inspect.isroutine(getattr(plugin, attribute))
                and self._manager.parse_hookimpl_opts(plugin, attribute) is None
                and self._manager.parse_hookspec_opts(plugin, attribute) is None
            ):
                self._faults.append(Fault(name, f"lacks @hookimpl on {attribute}"))

    def add_hooks(self) -> None:
        """Take in the plugins' own hooks: last, so that the order of loading does not matter."""
        for implementation in self._implementations(SPEC_HOOK):
            with self.blaming(implementation.plugin_name, f"in {SPEC_HOOK}"):
                for namespace in self._call(implementation, Sequence[object]):
                    self._add_hooks_of(namespace)
        known = [*self.hooks, SPEC_HOOK]
        for hook in sorted(set(vars(self._manager.hook)) - set(known)):
            for implementation in self._implementations(hook):
                if not implementation.optionalhook:
                    error = ConfigError.unknown("implements no known hook", hook, known)
                    self._faults.append(Fault(implementation.plugin_name, str(error)))

    def entries(self, hook: str) -> dict[str, Entry]:
        if hook not in self.hooks:
            raise ConfigError.unknown("hook", hook, self.hooks)
        if hook not in self._entries:
            self._entries[hook] = self._collect(hook)
        return self._entries[hook]

    def faults(self) -> list[Fault]:
        """All that is wrong with any plugin. This calls every hook."""
        for hook in self.hooks:
            self.entries(hook)
        return list(self._faults)

    def _add_hooks_of(self, namespace: Any) -> None:
        # Not pluggy's add_hookspecs: it stops half way at another plugin's wrong signature.
        specs = {
            name: getattr(namespace, name)
            for name in dir(namespace)
            if self._manager.parse_hookspec_opts(namespace, name) is not None
        }
        if not specs:
            raise ValueError(f"{namespace!r} has no @hookspec function")
        if taken := specs.keys() & self.hooks:
            raise ValueError(f"the hook {min(taken)} exists already")
        self.hooks |= {name: spec for name, spec in specs.items() if name != SPEC_HOOK}

    def _implementations(self, hook: str) -> list[pluggy.HookImpl]:
        caller = getattr(self._manager.hook, hook, None)
        found = caller.get_hookimpls() if caller else []
        return sorted(found, key=lambda each: self.plugins.index(each.plugin_name))

    def _collect(self, hook: str) -> dict[str, Entry]:
        spec = self.hooks[hook]
        entries: dict[str, Entry] = {}
        for implementation in self._implementations(hook):
            plugin = implementation.plugin_name
            with self.blaming(plugin, f"in {hook}"):
                for name, thing in self._call(implementation, Mapping[str, Any], spec).items():
                    entry = entries.setdefault(name, Entry(thing, plugin))
                    if entry.plugin != plugin:
                        entry.rivals.append(plugin)
                        reason = f"cannot have the name {name!r} in {hook}: {entry.plugin!r} has it"
                        self._faults.append(Fault(plugin, reason))
        return entries

    def _call(self, implementation: pluggy.HookImpl, shape: Any, spec: Any = None) -> Any:
        offered = implementation.function()
        # The tests check bundled plugins, which spares most runs the import of typeguard.
        if implementation.plugin_name not in self._bundled:
            from typeguard import CollectionCheckStrategy, check_type

            declared = signature_of(spec).return_annotation if spec else inspect.Signature.empty
            declared = Any if declared is inspect.Signature.empty else evaluated(declared, spec)
            for expected in shape, declared:
                check_type(
                    offered, expected, collection_check_strategy=CollectionCheckStrategy.ALL_ITEMS
                )
        return offered
