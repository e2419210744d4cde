"""What this package registers."""

import mimc_core as mimc
from mimc_mpi.backend import Mpi


@mimc.hookimpl
def mimc_backends() -> dict[str, type[mimc.Backend]]:
    return {"mpi": Mpi}
