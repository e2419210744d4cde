"""`mimc plugins`."""

import attrs

from mimc_core.cli import options
from mimc_core.cli.terminal import say, say_json, say_table, say_warnings
from mimc_core.plugins.discovery import registry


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
    say(f"plugins: {', '.join(found.plugins)}", "")
    rows = [
        [kind.replace("_", " "), plugin, ", ".join(offered)]
        for kind, names in owners.items()
        for plugin in found.plugins
        if (offered := [name for name, owner in names.items() if owner == plugin])
    ]
    say_table(["kind", "plugin", "names"], rows, left=3)
    say_warnings([str(fault) for fault in faults])
