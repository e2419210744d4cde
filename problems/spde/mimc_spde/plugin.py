"""What this package registers."""

from typing import Any

import mimc_core as mimc
from mimc_spde import elliptic, parabolic


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"spde": parabolic.SPDE, "elliptic": elliptic.Elliptic}


@mimc.hookimpl
def mimc_presets() -> dict[str, dict[str, Any]]:
    return {**parabolic.PRESETS, **elliptic.PRESETS}
