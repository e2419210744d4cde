"""Compiling, or loading from numba's cache, outside any timed batch."""

from mimc_core.sampling.noise import Noise

_loaded: set[type[Noise]] = set()


def load_kernels(sampling: type[Noise]) -> None:
    if sampling not in _loaded:
        for noise in (Noise(1), sampling(1)):
            noise.normal(1)
            noise.brownian(2, 1.0)
        _loaded.add(sampling)
