"""What this package registers."""

from typing import Any

import mimc_core as mimc
from mimc_gbm.problem import GBM, PAYOFFS


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"gbm": GBM}


@mimc.hookimpl
def mimc_presets() -> dict[str, dict[str, Any]]:
    return {
        "gbm" if payoff == "european" else f"gbm-{payoff}": {
            "tol": 1e-2,
            "problem": {"name": "gbm", "payoff": payoff},
        }
        for payoff in PAYOFFS
    }
