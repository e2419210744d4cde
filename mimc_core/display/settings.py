"""What a result's config asked for. Older results lack some of its keys."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mimc_core.indices import Floats
from mimc_core.outputs import flat
from mimc_core.result import Plan, RatesResult, Result, WithMoments, form_of

_MOST_LIMITS = 6
_STATISTICS = {"std": "standard deviation", "cdf": "distribution function"}


def statistic_name(config: Mapping[str, Any]) -> str:
    return str((config.get("statistic") or {}).get("name", "mean"))


def swept(config: Mapping[str, Any]) -> list[str]:
    """The options along the first axes of the estimate."""
    return [key.removeprefix("problem.") for key in config.get("sweep") or ()]


def differentiated(config: Mapping[str, Any]) -> list[str]:
    given = config.get("derivative") or ()
    return [key.removeprefix("problem.") for key in ([given] if isinstance(given, str) else given)]


def statistic_text(config: Mapping[str, Any]) -> str:
    if options := differentiated(config):
        plural = "s" * (len(options) > 1)
        return f"derivative{plural} in {', '.join(options)} of the {_statistic_itself(config)}"
    return _statistic_itself(config)


def _statistic_itself(config: Mapping[str, Any]) -> str:
    name = statistic_name(config)
    if name in ("quantile", "shortfall") and "level" in config["statistic"]:
        return f"{100 * config['statistic']['level']:.10g}% {name}"
    return _STATISTICS.get(name, name)


def subject(config: Mapping[str, Any]) -> str:
    return f"{statistic_text(config)} of {config['problem']['name']}"


def choices(result: WithMoments) -> str:
    config = result.config
    words = [f"method {config['method']}"]
    if "index_set" in config and not isinstance(result, RatesResult):  # rates sample a box
        words.append(f"{config['index_set']['name']} index set")
    return ", ".join([*words, f"{config['sampling']} sampling", f"seed {config['seed']}"])


def heading(result: WithMoments | Plan) -> str:
    run = result.pilot if isinstance(result, Plan) else result
    is_mean = statistic_text(run.config) == "mean"
    return f"{run.config['problem']['name'] if is_mean else subject(run.config)}: {choices(run)}"


def is_rms(config: Mapping[str, Any]) -> bool:
    return config.get("norm") == "rms"


def rms(values: Any) -> float:
    with np.errstate(over="ignore"):
        return float(np.sqrt(np.mean(flat(values) ** 2)))


def tolerance_text(config: Mapping[str, Any]) -> str:
    return " or ".join(_limits(config, "tol", "rel_tol"))


def budget_text(config: Mapping[str, Any]) -> str:
    return ", ".join(_limits(config, "max_seconds", "max_work"))


def _limits(config: Mapping[str, Any], *keys: str) -> list[str]:
    return [f"{key} {_spelt(config[key])}" for key in keys if config.get(key) is not None]


def _spelt(given: Any) -> str:
    limits = flat(given)
    if len(limits) > _MOST_LIMITS:
        return f"{limits.min():g} to {limits.max():g}"
    if isinstance(given, Mapping):
        return "{" + ", ".join(f"{name} = {_spelt(each)}" for name, each in given.items()) + "}"
    listed = ", ".join(f"{each:g}" for each in limits)
    return listed if len(limits) == 1 else f"[{listed}]"


def tolerances(result: Result) -> Floats | None:
    """The error allowed for each flat output; None without a tolerance that fits them."""
    sizes = np.abs(flat(result.estimate))
    tol, rel_tol = (_by_output(result, key) for key in ("tol", "rel_tol"))
    if not (tol.any() or rel_tol.any()) or {len(tol), len(rel_tol)} - {1, len(sizes)}:
        return None
    if is_rms(result.config):
        sizes[:] = rms(sizes)
    with np.errstate(invalid="ignore"):
        allowed = np.where(rel_tol == np.inf, np.inf, np.fmax(tol, rel_tol * sizes))
    if rel_tol.any() and result.indices:
        # As in the run: an output that never varied, often a zero, has the others' loosest.
        varied = np.any([flat(each.variance) for each in result.indices], axis=0)
        loosest = allowed[varied & (allowed < np.inf)].max(initial=0)
        allowed[~varied] = np.maximum(allowed[~varied], loosest)
    return allowed


def _by_output(result: Result, key: str) -> Floats:
    given = result.config.get(key) or 0.0
    if isinstance(given, Mapping):
        parts = form_of(result).parts()
        given = [given.get(each.name, 0.0) for each in parts for _ in range(each.start, each.stop)]
    return flat(given)
