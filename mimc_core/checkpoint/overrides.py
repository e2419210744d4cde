"""The job that continues a saved run, with what the user changes."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from mimc_core.checkpoint.record import saved_result
from mimc_core.checkpoint.store import holds_run
from mimc_core.config.job import Job
from mimc_core.config.jobs import make_job
from mimc_core.config.keys import respelled
from mimc_core.config.layers import KEYS
from mimc_core.config.values import is_placeholder
from mimc_core.errors import ConfigError

log = logging.getLogger("mimc")

_PLANNING = (
    *("tol", "rel_tol", "norm", "samples", "max_seconds", "max_work"),
    *("min_samples", "index_set", "cost"),
)
_SINCE_FORMAT_1: dict[str, Any] = {"statistic": {"name": "mean"}, "norm": "max"}


def continuing_job(saved: Mapping[str, Any], overrides: Mapping[str, Any]) -> Job:
    config = _SINCE_FORMAT_1 | dict(saved)
    changes = respelled({k: v for k, v in overrides.items() if v is not None}, KEYS)
    if changes.keys() & {"tol", "rel_tol", "samples"}:  # the looser of two would decide
        config["tol"] = config["rel_tol"] = config["samples"] = None
    if "problem.name" in changes:  # the class has moved, and keeps its options
        config["problem"] = config["problem"] | {"name": changes.pop("problem.name")}
    for key in ("problem", "index_set", "cost", "statistic", "backend"):
        given = changes.get(key, changes.get(f"{key}.name"))
        name = given.get("name") if isinstance(given, Mapping) else given
        if name is not None and (not isinstance(name, str) or is_placeholder(config[key]["name"])):
            del config[key]
    if "backend" in config and is_placeholder(name := config["backend"]["name"]):
        log.warning("the run's backend was %s; using the default, as none was given", name)
        del config["backend"]
    if "problem" in config and is_placeholder(name := config["problem"]["name"]):
        raise ConfigError(
            f"the sampler was {name}; pass it again, as in mimc.resume(directory, sampler)",
            "problem",
        )
    return _with_stored_choices(make_job(config, changes), saved["problem"])


def _with_stored_choices(job: Job, stored: Mapping[str, Any]) -> Job:
    """A sampler may now choose otherwise than it did when the run began."""
    if not job.sampler.chosen_options():
        return job
    kept = {key: stored.get(key) for key in job.sampler.chosen_options()}
    problem = job.config["problem"] | kept
    sampler = job.sampler.with_stored_options(stored)
    return attrs.evolve(job, sampler=sampler, config=job.config | {"problem": problem})


def job_in(directory: Path | None, source: Any, overrides: Mapping[str, Any]) -> Job:
    """The job of a config. What that leaves open, it takes from any run in `directory`."""
    if not (directory and holds_run(directory)):
        return make_job(source, overrides)
    saved = saved_result(directory).config
    job = make_job(source, overrides, default_seed=saved["seed"])
    return _with_stored_choices(job, saved["problem"])


def changes_plan(job: Job, saved: Mapping[str, Any]) -> bool:
    """Whether `job` differs from the saved config in what decides the next samples."""
    before = _SINCE_FORMAT_1 | dict(saved)
    before["index_set"] = {"min_index": None} | before["index_set"]
    now = job.config | {"index_set": {"min_index": None} | job.config["index_set"]}
    return any(now.get(key) != before.get(key) for key in _PLANNING)
