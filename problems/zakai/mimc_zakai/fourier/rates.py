"""Rates fitted to exact moments."""

import math
import time
from itertools import product

import mimc_core as mimc
from mimc_core import ConfigError, Index
from mimc_zakai.fourier.moments import corners_of, exact_moments
from mimc_zakai.fourier.scope import check_levels, check_linear_loss
from mimc_zakai.problem import Zakai

# Rates are fitted to moments that are this many times their error.
_LEAST_SIGNAL_TO_ERROR = 10


def exact_rates(problem: Zakai, max_index: Index, method: str = "mimc") -> mimc.RatesResult:
    """What `mimc.rates` gives, from exact moments: `samples` is 0 and `kurtosis` NaN.

    A moment that rounding has swamped is left out of the fit, with a warning.
    """
    started = time.perf_counter()
    problem, corner = check_linear_loss(problem), check_levels("max_index", max_index)
    if method not in ("mimc", "mlmc"):
        raise ConfigError.unknown("method", method, ("mimc", "mlmc"))
    if method == "mimc":
        meshes = {index: index for index in product(*(range(level + 1) for level in corner))}
    else:
        meshes = {(level,): (level, level) for level in range(min(corner) + 1)}
    for mesh in meshes.values():
        problem.check_index(mesh)

    moments = {index: exact_moments(problem, mesh, method) for index, mesh in meshes.items()}
    costs = {i: sum(map(problem.work, corners_of(mesh, method))) for i, mesh in meshes.items()}
    means = {i: _nan_if_swamped(each.mean, each.mean_error) for i, each in moments.items()}
    variances = {
        i: _nan_if_swamped(each.variance, each.variance_error) for i, each in moments.items()
    }
    names = list(problem.direction_names())
    return mimc.RatesResult(
        indices=[
            mimc.IndexStats(i, 0, each.mean, each.variance, math.nan, costs[i], each.mean_error)
            for i, each in moments.items()
        ],
        outputs=None,
        directions=names if method == "mimc" else [" and ".join(names)],
        declared_rates=problem.declared_rates() if method == "mimc" else None,
        fitted_rates=[mimc.fit_rates(means, variances, costs)],
        work=0.0,
        seconds=time.perf_counter() - started,
        warnings=[
            *_swamped_warnings("mean", means),
            *_swamped_warnings("variance", variances),
            *problem.index_warnings(list(meshes.values())),
        ],
        config={"problem": {"name": "zakai"}, "method": method},
    )


def _nan_if_swamped(value: float, error: float) -> float:
    return value if abs(value) > _LEAST_SIGNAL_TO_ERROR * error else math.nan


def _swamped_warnings(name: str, values: dict[Index, float]) -> list[str]:
    lost = ", ".join(str(index) for index, value in values.items() if math.isnan(value))
    return [f"The {name} is zero or lost in rounding, and not fitted, at {lost}."] if lost else []
