"""Runs several configs at several tolerances, and predicts the runs that would take too long."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import attrs
import numpy as np

from mimc_core.config.job import Job
from mimc_core.config.jobs import make_job, prefixing_problem_keys
from mimc_core.config.layers import Source
from mimc_core.config.values import convert, plain
from mimc_core.engine.loop import PLAN_SECONDS, predict, solve
from mimc_core.errors import ConfigError, MimcError, where_raised
from mimc_core.outputs import Form, flat
from mimc_core.planning.goal import positive
from mimc_core.result import Comparison, ComparisonRow, Plan, Result, per_output

PREDICT_ABOVE_SECONDS = 3.0


def compare(
    configs: Iterable[Source] | Mapping[str, Source],
    tol: float | Iterable[float],
    *,
    repeats: int = 1,
    predict_above: float = PREDICT_ABOVE_SECONDS,
    vary: Mapping[str, Iterable[Any]] | None = None,
    **overrides: Any,
) -> Comparison:
    """Run each config at each tolerance. Pass a mapping to choose the configs' labels.

    A run that would take more than `predict_above` seconds is predicted from its pilot instead.
    `overrides` are config keys, laid over every config. With `vary`, such as
    `{"method": ["mimc", "mlmc"]}`, each config runs with every combination of those values.
    """
    study = prepare(configs, tol, repeats, predict_above, vary or {}, overrides)
    return study.result(list(study.rows()))


@attrs.frozen
class Study:
    jobs: dict[str, Job]
    tolerances: list[float]
    repeats: int
    predict_above: float

    def rows(self) -> Iterator[ComparisonRow]:
        for label, job in self.jobs.items():
            for tol in self.tolerances:
                goal = attrs.evolve(job.goal, tol=tol, rel_tol=None, samples=None)
                try:
                    with prefixing_problem_keys(job):
                        row = self._row(label, attrs.evolve(job, goal=goal), tol)
                except Exception as error:  # whatever one sampler does, the other rows stand
                    frames = "" if isinstance(error, MimcError) else where_raised(error)
                    note = f"{type(error).__name__}: {error}\n{frames}".rstrip()
                    row = ComparisonRow(label=label, tol=tol, status="failed", warnings=[note])
                yield row

    def result(self, rows: list[ComparisonRow]) -> Comparison:
        configs = {label: job.config for label, job in self.jobs.items()}
        return Comparison(rows=rows, configs=configs, repeats=self.repeats)

    def _row(self, label: str, job: Job, tol: float) -> ComparisonRow:
        if tol == self.tolerances[0]:  # one untimed round does the compiling
            solve(
                job,
                watchers=[lambda progress: "warm" if progress.state.index_set.indices else None],
            )
        runs = []
        if self.predict_above < math.inf:
            plan = predict(job, max(self.predict_above, PLAN_SECONDS))
            if plan.pilot.converged:
                runs.append(plan.pilot)
            elif not plan.seconds <= self.predict_above:
                return _predicted(label, tol, plan)
        seeds = range(job.seed + len(runs), job.seed + self.repeats)
        runs += [solve(attrs.evolve(job, seed=seed)) for seed in seeds]
        return _measured(label, tol, runs, job.statistic.exact_value(job.sampler))


def prepare(
    configs: Any,
    tol: Any,
    repeats: Any,
    predict_above: Any,
    vary: Any,
    overrides: Mapping[str, Any],
) -> Study:
    """Refuse all bad input before anything runs."""
    given = tol if isinstance(tol, Iterable) and not isinstance(tol, str) else [tol]
    tolerances = sorted({positive("tol", each) for each in given}, reverse=True)
    if not tolerances:
        raise ConfigError.expected("tol", "at least one tolerance", tol)
    if (count := convert(repeats, int, "repeats")) < 1:
        raise ConfigError.expected("repeats", "at least 1", repeats)
    limit = math.inf if predict_above == math.inf else positive("predict_above", predict_above)
    if isinstance(configs, str) or not isinstance(configs, Iterable) or not configs:
        raise ConfigError.expected("configs", "a list of configs, or a mapping by label", configs)
    sources = list(configs.values() if isinstance(configs, Mapping) else configs)
    variants, jobs = _variants(vary, overrides), []
    for position, source in enumerate(sources, 1):
        try:
            keys = {**overrides, "tol": tolerances[0]}
            jobs += [make_job(source, keys | each) for each in variants.values()]
        except ConfigError as error:
            raise ConfigError(f"{error.message} (in config {position})", error.key) from error
    firsts = jobs[:: len(variants)]
    names = list(map(str, configs)) if isinstance(configs, Mapping) else _labels(sources, firsts)
    names = [""] if vary and len(names) == 1 else names
    labels = (
        f"{name} {variant}".strip() if vary else name for name in names for variant in variants
    )
    return Study(dict(zip(labels, jobs, strict=True)), tolerances, count, limit)


def _variants(vary: Any, overrides: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By label, the keys for each combination of the values."""
    what = 'a list of different values for each key, as in {"method": ["mimc", "mlmc"]}'
    if not isinstance(vary, Mapping):
        raise ConfigError.expected("vary", what, vary)
    choices = []
    for key, given in vary.items():
        if key in (*overrides, "tol"):
            raise ConfigError("is both varied and set; keep one", key)
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
        labels = [value if isinstance(value, str) else f"{key}={plain(value)}" for value in values]
        if not values or len(set(labels)) < len(values):
            raise ConfigError.expected("vary", what, vary)
        choices.append([(label, (key, value)) for label, value in zip(labels, values, strict=True)])
    return {
        " ".join(label for label, _ in combination): dict(pair for _, pair in combination)
        for combination in itertools.product(*choices)
    }


def _labels(sources: Sequence[Any], jobs: Sequence[Job]) -> list[str]:
    """The file's name; where that is shared its path, and then its position as well."""
    names = [
        (Path(source).name.removesuffix(".toml"), str(source))
        if isinstance(source, str | os.PathLike)
        else (job.name, f"{job.name} {job.config['method']}")
        for source, job in zip(sources, jobs, strict=True)
    ]
    shorts = [short for short, _ in names]
    labels = [short if shorts.count(short) == 1 else full for short, full in names]
    if len(set(labels)) == len(labels):
        return labels
    return [f"{label} #{position}" for position, label in enumerate(labels, 1)]


def _predicted(label: str, tol: float, plan: Plan) -> ComparisonRow:
    warnings = [] if plan.reachable else ["predicted to stop short of the tolerance"]
    if math.isnan(plan.work):
        limits = "predict_above"
        if plan.pilot.config.get("max_seconds") is not None:
            limits += " or max_seconds"
        warnings = [f"no prediction: the pilot's first samples take longer than {limits}"]
    return ComparisonRow(
        label=label,
        tol=tol,
        status="predicted",
        work=plan.work,
        seconds=plan.seconds,
        tol2_work=tol * tol * plan.work,
        warnings=warnings,
    )


def _measured(label: str, tol: float, runs: Sequence[Result], exact: Any) -> ComparisonRow:
    estimates = np.array([per_output(run.estimate) for run in runs])
    errors = estimates - (math.nan if exact is None else flat(exact))
    means = estimates.mean(axis=0).tolist()
    work = fmean(run.work for run in runs)

    def worst_rms(values: Any) -> float:
        return float(np.sqrt(np.square(values).mean(axis=0)).max())

    return ComparisonRow(
        label=label,
        tol=tol,
        status="measured" if all(run.converged for run in runs) else "missed",
        runs=len(runs),
        work=work,
        seconds=fmean(run.seconds for run in runs),
        tol2_work=tol * tol * work,
        estimate=Form.of(runs[0].estimate).shaped(means),
        rmse=worst_rms([per_output(run.rmse) for run in runs]),
        true_error=worst_rms(errors),
        warnings=list(dict.fromkeys(text for run in runs for text in run.warnings)),
    )
