"""The core's own choices, registered as any plugin's are."""

from mimc_core.plugins import hooks
from mimc_core.plugins.hooks import hookimpl


@hookimpl
def mimc_hookspecs() -> list[object]:
    return [hooks]
