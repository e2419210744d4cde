import pytest
from support.travellers import Decay, numbers

import mimc_core as mimc


@pytest.fixture(scope="session")
def unbroken():
    """The numbers of `Decay` to 0.01 with seed 1, for each sampling."""
    return {
        sampling: numbers(mimc.estimate(Decay(), 0.01, seed=1, backend="serial", sampling=sampling))
        for sampling in ("random", "sobol")
    }
