"""What this subpackage registers."""

from typing import Any

import mimc_core as mimc
from mimc_zakai.plane.problem import Zakai2D


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"zakai-2d": Zakai2D}


@mimc.hookimpl
def mimc_presets() -> dict[str, dict[str, Any]]:
    return {
        name: {"tol": 2e-4, "method": method, "problem": {"name": "zakai-2d"}}
        for name, method in (("zakai-2d", "mimc"), ("zakai-2d-mlmc", "mlmc"))
    }
