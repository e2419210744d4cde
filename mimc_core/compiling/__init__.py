"""numba, set up for the loops of a sampler."""

from mimc_core.compiling.cache import cache_apart
from mimc_core.compiling.decorator import compiled
from mimc_core.compiling.stopwatch import clock_without_compiling

__all__ = ["cache_apart", "clock_without_compiling", "compiled"]
