"""The one way from a config to a `Job`."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np

from mimc_core.config.choices import BACKEND, CHOICES, COST, INDEX_SET, PROBLEM, STATISTIC, as_table
from mimc_core.config.counts import read_counts, recorded_counts
from mimc_core.config.job import Job
from mimc_core.config.keys import spelling, under, unknown_key
from mimc_core.config.layers import KEYS, load, with_lines
from mimc_core.config.settings import Settings
from mimc_core.config.tables import arguments, construct, refuse_placeholder
from mimc_core.config.values import placeholder, plain
from mimc_core.config.varied import varied
from mimc_core.design.declarations import check_declarations
from mimc_core.errors import ConfigError, UnknownName
from mimc_core.inference.methods import METHODS, Method
from mimc_core.models.fidelities import Models
from mimc_core.planning.goal import Goal
from mimc_core.plugins.discovery import registry
from mimc_core.sampling import SAMPLINGS
from mimc_core.sampling.noise import Noise

log = logging.getLogger("mimc")

_ANY_GOAL = Goal(tol=1.0)


def make_job(
    source: Any,
    overrides: Mapping[str, Any],
    *,
    needs_goal: bool = True,
    default_seed: int | None = None,
) -> Job:
    """The job for a mapping, a path, a preset's name or a sampler, with `overrides` laid over it.

    Its `config` is resolved: strict JSON, with the defaults and the seed filled in.
    """
    with with_lines(source, overrides), _mentioning_plugin_faults():
        config = load(source, overrides)
        if default_seed is not None:
            config.setdefault("seed", default_seed)
        _refuse_unknown_keys(config)
        top = {key: value for key, value in config.items() if key not in CHOICES}
        if isinstance(seed := top.get("seed"), np.random.SeedSequence):
            top["seed"] = int(seed.generate_state(1, np.uint64)[0] >> np.uint64(1))
        for key in top.keys() & {"tol", "rel_tol"}:  # one for each output, in the outputs' shape
            top[key] = top[key].ravel() if getattr(top[key], "ndim", 0) > 1 else top[key]
        settings: Settings = construct(Settings, arguments(Settings, top))
        counts = read_counts(settings.samples)
        limits = (settings.tol, settings.rel_tol, settings.max_seconds, settings.max_work, counts)
        has_goal = needs_goal or any(limit is not None for limit in limits)
        goal = Goal(*limits, settings.norm == "rms") if has_goal else _ANY_GOAL

        record = plain(attrs.asdict(settings, recurse=False) | {"samples": recorded_counts(counts)})
        del record["workers"]  # it is recorded as the backend's option
        method, record["method"] = _pick("method", settings.method, METHODS, Method)
        sampling, record["sampling"] = _pick("sampling", settings.sampling, SAMPLINGS, Noise)
        sampler, record["problem"] = PROBLEM.build(config["problem"])
        index_set, record["index_set"] = INDEX_SET.build(config["index_set"])
        cost, record["cost"] = COST.build(config["cost"])
        statistic, record["statistic"] = STATISTIC.build(config["statistic"])
        backend, record["backend"] = BACKEND.build(_with_workers(config["backend"], settings))
        name = config["problem"]["name"]
        name = name if isinstance(name, str) else type(sampler).__name__
        check_declarations(sampler, name)
        (sampler, statistic), keys = varied(settings, config["problem"], sampler, statistic)
        record |= keys
        # The members of a sweep or a derivative each choose for themselves, so none is recorded.
        record["problem"] |= plain(dict(sampler.chosen_options()))
    # Counts or limits by level speak of a chain of models.
    if isinstance(sampler, Models) and not (counts or index_set.min_index or index_set.max_index):
        method = method.for_models(len(sampler.functions))
    backend.enlist()
    timeout = settings.solve_timeout or ()
    return Job(
        sampler=sampler,
        name=name,
        goal=goal,
        method=method,
        index_set=index_set,
        cost=cost,
        sampling=sampling,
        backend=backend,
        seed=settings.seed,
        statistic=statistic,
        retries=settings.retries,
        run_ahead=backend.ends_calls if settings.run_ahead is None else settings.run_ahead,
        keep_samples=settings.keep_samples,
        solve_timeout=timeout if isinstance(timeout, tuple) else (timeout,),
        max_failed=settings.max_failed,
        min_samples=settings.min_samples,
        config=record,
    )


@contextmanager
def prefixing_problem_keys(job: Job) -> Iterator[None]:
    """If a running problem refuses its option `T`, name that `problem.T`, as the config does."""
    with under("problem", only=job.config.get("problem", {}).keys() - set(KEYS)):
        yield


def _refuse_unknown_keys(config: Mapping[str, Any]) -> None:
    """Refuse what is unknown at the top level, and point out a key that is in the wrong place."""
    for choice in CHOICES.values():
        table = config[choice.key]
        for key in table.keys() & set(KEYS):
            if not choice.accepts(table, key):
                advice = "belongs at the top level: in a file, above the first [table]"
                raise ConfigError(advice, f"{choice.key}.{key}")
    for key in config:
        if key in KEYS:
            continue
        for choice in CHOICES.values():
            options = choice.takes(config[choice.key])
            if (option := spelling(key, options)) in options:
                raise ConfigError(f"unknown key; did you mean '{choice.key}.{option}'?", key)
        raise unknown_key(key, KEYS)


def _pick(key: str, choice: Any, known: Mapping[str, Any], base: type) -> tuple[Any, str]:
    """One of the choices that have no options, and its name."""
    table = as_table(choice)
    if set(table) != {"name"}:
        raise ConfigError.expected(key, f"one of {', '.join(known)}, with no options", choice)
    given = table["name"]
    if isinstance(given, str):
        refuse_placeholder(given, key)
        if (name := spelling(given, known)) not in known:
            raise ConfigError.unknown(key, given, known)
        return known[name], name
    is_class = isinstance(given, type)  # a sampling is a class, and a method an instance
    if is_class != (base is Noise) or not issubclass(given if is_class else type(given), base):
        raise ConfigError.expected(key, f"one of {', '.join(known)}", given)
    return given, next((name for name in known if known[name] is given), placeholder(given))


def _with_workers(backend: dict[str, Any], settings: Settings) -> dict[str, Any]:
    if settings.workers is None:
        return backend
    if "workers" in BACKEND.takes(backend):
        return backend | {"workers": settings.workers}
    if settings.workers > 1:
        log.warning("workers has no effect on the backend %r", backend["name"])
    return backend


@contextmanager
def _mentioning_plugin_faults() -> Iterator[None]:
    """A name may be unknown because the plugin that offers it is broken."""
    try:
        yield
    except UnknownName as error:
        if not (faults := registry().faults()):
            raise
        notes = "; ".join(map(str, faults))
        raise ConfigError(f"{error.message}. Note that {notes}", error.key) from None
