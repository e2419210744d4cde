"""`mimc plugins`."""

import textwrap

import attrs

from mimc_core.cli import options
from mimc_core.cli.terminal import say, say_json, screen
from mimc_core.display.layout import aligned, stacked
from mimc_core.plugins.discovery import registry

_NAMES_WIDTH = 50


def plugins(as_json: options.Json = False) -> None:
    """List the names that plugins offer, and any plugin's faults."""
    found = registry()
    hooks = sorted(found.hooks)
    owners = {
        hook.removeprefix("mimc_"): {name: e.plugin for name, e in found.entries(hook).items()}
        for hook in hooks
    }
    faults = found.faults()
    if as_json:
        listing = {"plugins": found.plugins, "names": owners}
        say_json(listing | {"faults": [attrs.asdict(fault) for fault in faults]})
        return
    rows = []
    for kind, names in owners.items():
        for plugin in found.plugins:
            offered = ", ".join(name for name, owner in names.items() if owner == plugin)
            labels = [kind.replace("_", " "), plugin]
            for line in textwrap.wrap(
                offered, _NAMES_WIDTH, break_long_words=False, break_on_hyphens=False
            ):
                rows.append([*labels, line])
                labels = ["", ""]
    layout = screen()
    loaded = layout.sentences(f"plugins: {', '.join(found.plugins)}")
    warnings = layout.sentences(*(f"warning: {fault}" for fault in faults))
    say(*stacked(loaded, aligned([["kind", "plugin", "names"], *rows], left=3), warnings))
