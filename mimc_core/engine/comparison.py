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

from mimc_core.compiling import clock_without_compiling
from mimc_core.config.job import Job
from mimc_core.config.jobs import make_job, prefixing_problem_keys
from mimc_core.config.layers import Source
from mimc_core.config.values import convert, plain
from mimc_core.engine.loop import PLAN_SECONDS, predict, solve
from mimc_core.engine.progress import Progress
from mimc_core.errors import ConfigError, MimcError, where_raised
from mimc_core.outputs import Form, flat
from mimc_core.planning.goal import positive
from mimc_core.result import Comparison, ComparisonRow, Plan, Repeat, Result, form_of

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
        if tol == self.tolerances[0]:
            self._warm_up(job)
        runs = []
        if self.predict_above < math.inf:
            plan = predict(job, self._pilot_seconds)
            if plan.pilot.converged:
                runs.append(plan.pilot)
            elif not plan.seconds <= self.predict_above:
                return _predicted(label, tol, plan)
        seeds = range(job.seed + len(runs), job.seed + self.repeats)
        runs += [solve(attrs.evolve(job, seed=seed)) for seed in seeds]
        return _measured(label, tol, runs, job.seed, job.statistic.exact_value(job.sampler))

    @property
    def _pilot_seconds(self) -> float:
        return max(self.predict_above, PLAN_SECONDS)

    def _warm_up(self, job: Job) -> None:
        """One untimed round, for what a first call sets up. It ends when a pilot would."""
        end = clock_without_compiling() + self._pilot_seconds

        def is_warm(progress: Progress) -> str | None:
            is_over = progress.estimate is not None or clock_without_compiling() > end
            return "warm" if is_over else None

        solve(job, watchers=[is_warm])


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


def _in_order(exact: Any, run: Result) -> Any:
    """The exact value of each flat output. Where they have names, those decide."""
    if not isinstance(exact, Mapping):
        return np.broadcast_to(math.nan if exact is None else flat(exact), form_of(run).size)
    if (form := form_of(run)).names is None:
        return np.array([exact[name] for name in run.outputs or form.labels()], dtype=float)
    parts = (np.broadcast_to(flat(exact[p.name]), p.stop - p.start) for p in form.parts())
    return np.concatenate(list(parts))


def _measured(
    label: str, tol: float, runs: Sequence[Result], first_seed: int, exact: Any
) -> ComparisonRow:
    estimates = np.array([flat(run.estimate) for run in runs])
    warnings = [text for run in runs for text in run.warnings]
    try:
        errors = estimates - _in_order(exact, runs[0])
    except (KeyError, ValueError):
        errors = estimates * math.nan
        warnings.append("no true error, as `exact_value` lacks the names or shapes of the outputs")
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
        seconds=fmean(run.seconds - run.compile_seconds for run in runs),
        tol2_work=tol * tol * work,
        estimate=Form.of(runs[0].estimate).shaped(means),
        rmse=worst_rms([flat(run.rmse) for run in runs]),
        true_error=worst_rms(errors),
        warnings=list(dict.fromkeys(warnings)),
        outputs=runs[0].outputs,
        repeats=[
            Repeat(
                seed=seed,
                estimate=run.estimate,
                rmse=run.rmse,
                work=run.work,
                converged=run.converged,
            )
            for seed, run in enumerate(runs, first_seed)
        ],
    )
