"""Multi-index Monte Carlo: write a `Sampler`, and `estimate` its mean to a tolerance."""

from mimc_core.api import check, estimate, plan, rates, resume, run
from mimc_core.arrays import Floats
from mimc_core.backends import Backend, Processes, Serial, Threads
from mimc_core.checks.findings import CheckResult
from mimc_core.costs import CostModel, Geometric, Measured, Work
from mimc_core.errors import ConfigError, MimcError, SamplerError
from mimc_core.index_sets import (
    Adaptive,
    FullTensor,
    IndexSetStrategy,
    Outlook,
    SplitRegion,
    TotalDegree,
)
from mimc_core.indices import Index
from mimc_core.plugins.discovery import register, registered
from mimc_core.plugins.hooks import hookimpl, hookspec
from mimc_core.result import IndexStats, Plan, RatesResult, Result
from mimc_core.sampler import Rates, Sampler
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.sobol import SobolNoise
from mimc_core.statistics.rates import fit_rates

__all__ = [
    "Adaptive",
    "Backend",
    "CheckResult",
    "ConfigError",
    "CostModel",
    "Floats",
    "FullTensor",
    "Geometric",
    "Index",
    "IndexSetStrategy",
    "IndexStats",
    "Measured",
    "MimcError",
    "Noise",
    "Outlook",
    "Plan",
    "Processes",
    "Rates",
    "RatesResult",
    "Result",
    "Sampler",
    "SamplerError",
    "Serial",
    "SobolNoise",
    "SplitRegion",
    "Threads",
    "TotalDegree",
    "Work",
    "check",
    "estimate",
    "fit_rates",
    "hookimpl",
    "hookspec",
    "plan",
    "rates",
    "register",
    "registered",
    "resume",
    "run",
]
