"""Multi-index Monte Carlo: write a `Sampler`, and `estimate` its mean to a tolerance."""

from mimc_core.arrays import Floats
from mimc_core.errors import ConfigError, MimcError, SamplerError
from mimc_core.indices import Index
from mimc_core.plugins.discovery import register, registered
from mimc_core.plugins.hooks import hookimpl, hookspec
from mimc_core.result import IndexStats, Plan, RatesResult, Result
from mimc_core.sampler import Rates, Sampler
from mimc_core.sampling.noise import Noise

__all__ = [
    "ConfigError",
    "Floats",
    "Index",
    "IndexStats",
    "MimcError",
    "Noise",
    "Plan",
    "Rates",
    "RatesResult",
    "Result",
    "Sampler",
    "SamplerError",
    "hookimpl",
    "hookspec",
    "register",
    "registered",
]
