"""Multi-index Monte Carlo: write a `model`, and `estimate` its mean to a tolerance."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from mimc_core.api import check, estimate, plan, rates, resume, run
from mimc_core.backends import Backend, Processes, Serial, Threads
from mimc_core.by_hand import Run
from mimc_core.checkpoint.columns import read_samples
from mimc_core.checks.findings import CheckResult
from mimc_core.compiling import compiled
from mimc_core.costs import CostModel, Geometric, Measured, Work
from mimc_core.engine.comparison import compare
from mimc_core.errors import ConfigError, MimcError, SamplerError
from mimc_core.index_sets import (
    Adaptive,
    FullTensor,
    IndexSetStrategy,
    Outlook,
    SplitRegion,
    TotalDegree,
)
from mimc_core.indices import Floats, Index
from mimc_core.inference.rates import fit_rates
from mimc_core.models import Models, model
from mimc_core.plugins.discovery import register, registered
from mimc_core.plugins.hooks import hookimpl, hookspec
from mimc_core.report import read_result, write_report
from mimc_core.result import Comparison, IndexStats, Plan, RatesResult, Result
from mimc_core.sampler import Rates, Sampler
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.sobol import SobolNoise
from mimc_core.statistics import FunctionOfMeans, Linearisation, Statistic

__all__ = [
    "Adaptive",
    "Backend",
    "CheckResult",
    "Comparison",
    "ConfigError",
    "CostModel",
    "Floats",
    "FullTensor",
    "FunctionOfMeans",
    "Geometric",
    "Index",
    "IndexSetStrategy",
    "IndexStats",
    "Linearisation",
    "Measured",
    "MimcError",
    "Models",
    "Noise",
    "Outlook",
    "Plan",
    "Processes",
    "Rates",
    "RatesResult",
    "Result",
    "Run",
    "Sampler",
    "SamplerError",
    "Serial",
    "SobolNoise",
    "SplitRegion",
    "Statistic",
    "Threads",
    "TotalDegree",
    "Work",
    "check",
    "compare",
    "compiled",
    "estimate",
    "fit_rates",
    "hookimpl",
    "hookspec",
    "model",
    "plan",
    "rates",
    "read_result",
    "read_samples",
    "register",
    "registered",
    "resume",
    "run",
    "write_report",
]

if _TYPE_CHECKING:
    from mimc_core import plots as plots
else:

    def __getattr__(name: str) -> object:
        """`plots` is imported on first use, as matplotlib is slow to load."""
        if name == "plots":
            return _import_module("mimc_core.plots")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
