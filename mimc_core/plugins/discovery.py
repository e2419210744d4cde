"""Finds the installed plugins, and answers which names exist."""

import logging
from functools import cache
from typing import Any

from mimc_core.plugins import builtin
from mimc_core.plugins.hooks import PROJECT
from mimc_core.plugins.registry import Registry

log = logging.getLogger("mimc")

registered_by_hand: dict[str, object] = {}


@cache
def registry() -> Registry:
    """The core comes first, then bundled plugins, installed ones, and those from `register`."""
    from importlib.metadata import entry_points

    found = Registry()
    found.add("core", builtin, bundled=True)
    points = [
        (point.dist.name if point.dist else "", point) for point in entry_points(group=PROJECT)
    ]
    for package, point in sorted(points, key=lambda p: (p[0] != PROJECT, p[1].name, p[0])):
        name = f"{point.name} ({package})" if point.name in found.plugins else point.name
        with found.blaming(name, "to load"):
            found.add(name, point.load(), bundled=package == PROJECT)
    for name, plugin in registered_by_hand.items():
        with found.blaming(name, "to load"):
            found.add(name, plugin)
    found.add_hooks()
    return found


def registered(hook_name: str) -> dict[str, Any]:
    """All that the plugins offer through a hook, by name: `registered("mimc_problems")`."""
    return {name: entry.thing for name, entry in registry().entries(hook_name).items()}


def register(plugin: object) -> None:
    """Add a module or an object with `@hookimpl` functions, without installing it.

    It replaces an earlier one of the same module or class name, so a notebook's cell can be run
    again. What is wrong with it is logged as a warning.
    """
    name = getattr(plugin, "__name__", type(plugin).__name__)
    registered_by_hand[name] = plugin
    registry.cache_clear()
    for fault in registry().faults():
        if fault.plugin == name:
            log.warning("%s", fault)
