"""What this package registers."""

import mimc_core as mimc
from mimc_dask.backend import Dask


@mimc.hookimpl
def mimc_backends() -> dict[str, type[mimc.Backend]]:
    return {"dask": Dask}
