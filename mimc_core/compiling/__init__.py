"""numba, set up for the loops of a sampler."""

from mimc_core.compiling.cache import guard_caches_in
from mimc_core.compiling.decorator import compiled
from mimc_core.compiling.stopwatch import (
    announcing_compiling,
    clock_without_compiling,
    seconds_compiling,
)

__all__ = [
    "announcing_compiling",
    "clock_without_compiling",
    "compiled",
    "guard_caches_in",
    "seconds_compiling",
]
