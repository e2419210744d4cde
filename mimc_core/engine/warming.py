"""Compiling, or loading from numba's cache, outside any timed batch."""

import numpy as np

from mimc_core.sampling.noise import Noise
from mimc_core.statistics.moments import leaf_rows, merged

_loaded: set[type[Noise]] = set()


def load_kernels(sampling: type[Noise]) -> None:
    if sampling not in _loaded:
        for noise in (Noise(1), sampling(1)):
            noise.normal(1)
            noise.brownian(2, 1.0)
        merged(leaf_rows(np.zeros((1, 1, 1)), 1, 0, 1))
        _loaded.add(sampling)
