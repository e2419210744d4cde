"""What this package registers."""

import mimc_core as mimc
from mimc_umbridge.problem import UMBridge


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"umbridge": UMBridge}
