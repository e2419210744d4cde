"""The functions that users call."""

import os
import signal
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from mimc_core.checkpoint import holds_run, runs
from mimc_core.checks.examine import examine
from mimc_core.checks.findings import CheckResult
from mimc_core.config.job import Job
from mimc_core.config.jobs import make_job, prefixing_problem_keys
from mimc_core.config.layers import Source
from mimc_core.config.values import convert, directory_named, positive_number
from mimc_core.config.varied import UNVARIED
from mimc_core.engine.loop import PLAN_SECONDS, predict, solve
from mimc_core.engine.notices import LongRunNotice, log, notices
from mimc_core.engine.progress import Watcher
from mimc_core.engine.progress_bar import progress_bar
from mimc_core.engine.so_far import result_so_far
from mimc_core.engine.stopping import Stop
from mimc_core.engine.survey import survey
from mimc_core.ledger.ledger import Ledger
from mimc_core.report.files import refuse_results
from mimc_core.result import Plan, RatesResult, Result
from mimc_core.sampler import Sampler

CHECK_SECONDS = 10.0


def estimate(
    sampler: Sampler,
    tol: float | Iterable[float] | None = None,
    *,
    seed: int | np.random.SeedSequence | None = None,
    statistic: Any = "mean",
    norm: str = "max",
    samples: Any = None,
    sweep: Mapping[str, Any] | None = None,
    derivative: str | Sequence[str] | None = None,
    derivative_step: float | Iterable[float] | None = None,
    method: Any = "mimc",
    index_set: Any = "adaptive",
    cost: Any = "work",
    sampling: Any = "random",
    backend: Any = "threads",
    workers: int | None = None,
    rel_tol: float | Iterable[float] | None = None,
    max_seconds: float | None = None,
    max_work: float | None = None,
    min_samples: int | None = None,
    retries: int = 0,
    max_failed: float = 0.0,
    solve_timeout: float | Iterable[float] | None = None,
    run_ahead: bool | None = None,
    keep_samples: bool | None = None,
    progress: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """The mean or another `statistic` of `sampler`, to an RMSE of `tol`, bias included.

    `tol` is one number, or one for each output; `rel_tol` is relative to the estimate. With
    `max_seconds` or `max_work`, the run returns the best estimate within that budget. Without a
    `seed`, one is drawn and recorded in `Result.config`. With `out`, the run is saved in that
    directory as it goes, for `resume`. `samples` fixes the indices and counts, as those of an
    earlier result. `progress` shows a bar.

    `sweep={"problem.rate": [0.0, 0.1]}` estimates at each value of an option, and
    `derivative="problem.rate"` estimates the derivative in one.

    Each choice is a name, a table such as `{"name": "total-degree", "weights": [1, 2]}`, or an
    object.
    """
    return run(
        {"problem": sampler},
        tol=tol,
        seed=seed,
        method=method,
        index_set=index_set,
        cost=cost,
        sampling=sampling,
        backend=backend,
        workers=workers,
        rel_tol=rel_tol,
        max_seconds=max_seconds,
        max_work=max_work,
        min_samples=min_samples,
        statistic=statistic,
        norm=norm,
        samples=samples,
        sweep=sweep,
        derivative=derivative,
        derivative_step=derivative_step,
        retries=retries,
        max_failed=max_failed,
        solve_timeout=solve_timeout,
        run_ahead=run_ahead,
        keep_samples=keep_samples,
        progress=progress,
        out=out,
    )


def run(
    config: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **overrides: Any,
) -> Result:
    """Run a config: a mapping, the path of a TOML file, or a preset's name.

    `overrides` are config keys, and a table among them changes only the options it has:

        run("config.toml", tol=1e-5, problem={"T": 2})

    With `out`, the run is saved in that directory as it goes, for `resume`.
    """
    job = make_job(config, overrides)
    with _watchers(progress) as watchers:
        if out is None:
            return run_job(job, watchers)
        result = start_job(job, directory_named("out", out), stop := Stop(), watchers)
    return _passing_on(stop, result)


def _watchers(progress: bool) -> AbstractContextManager[Sequence[Watcher]]:
    return progress_bar() if progress else nullcontext([])


def resume(
    directory: str | os.PathLike[str],
    sampler: Sampler | None = None,
    *,
    progress: bool = False,
    **overrides: Any,
) -> Result:
    """Continue the run saved in `directory`, keeping every sample.

    `overrides` may change the goal, as in `tol=1e-5`, and the backend, but not the problem. Pass
    the `sampler` again if no config could name it.
    """
    if sampler is not None:
        overrides["problem"] = sampler
    with _watchers(progress) as watchers:
        result = runs.resume(
            directory_named("directory", directory), overrides, stop := Stop(), watchers
        )
    return _passing_on(stop, result)


def _log_so_far(reason: str | None, result: Result) -> None:
    if isinstance(result.estimate, float):
        log.warning("%s; the estimate so far is %s, rmse %s", reason, result.estimate, result.rmse)
    else:
        log.warning("%s; the estimate so far is\n%s", reason, result)


def _passing_on(stop: Stop, result: Result) -> Result:
    """A signal was meant for the caller's program, which gets it once the run is saved."""
    if stop.signal is not None:
        _log_so_far(stop.reason, result)
        signal.raise_signal(stop.signal)
    return result


def plan(
    config: Source,
    tol: float | Iterable[float] | None = None,
    *,
    seconds: float = PLAN_SECONDS,
    **overrides: Any,
) -> Plan:
    """Predict the indices, samples and time of a run, from a pilot of at most about `seconds`."""
    limit = positive_number(seconds, "seconds")
    return plan_job(make_job(config, {"tol": tol, **overrides}), limit)


def rates(
    config: Source, max_index: Sequence[int] | int, samples: float, **overrides: Any
) -> RatesResult:
    """Sample every difference up to `max_index`, for a sampler or a config, and fit their rates."""
    return survey_job(make_job(config, overrides, needs_goal=False), max_index, samples)


def check(config: Source, *, seconds: float = CHECK_SECONDS, **overrides: Any) -> CheckResult:
    """Examine a sampler, or a config's, for mistakes, sampling for at most about `seconds`.

    In a test, `assert mimc.check(sampler)` names each fault. The seed is 0 unless one is given.
    """
    return check_config(config, overrides, seconds)


def check_config(config: Source, overrides: Mapping[str, Any], seconds: Any) -> CheckResult:
    limit = positive_number(seconds, "seconds")
    job = make_job(config, {**overrides, **UNVARIED}, needs_goal=False, default_seed=0)
    with prefixing_problem_keys(job):
        return examine(job, limit)


def run_job(job: Job, watchers: Sequence[Watcher] = ()) -> Result:
    ledger, reason = Ledger(), "interrupted by Ctrl-C"
    try:
        with prefixing_problem_keys(job):
            return solve(job, ledger, [*notices(job), *watchers])
    except KeyboardInterrupt:
        _log_so_far(reason, result_so_far(job, ledger, reason))
        raise


def start_job(
    job: Job, directory: Path | None, stop: Stop, watchers: Sequence[Watcher] = ()
) -> Result:
    if directory is not None and not holds_run(directory):  # that has a refusal of its own
        refuse_results(directory)
    return runs.start(job, directory, stop, watchers)


def plan_job(job: Job, seconds: float) -> Plan:
    with prefixing_problem_keys(job):
        return predict(job, seconds)


def survey_job(
    job: Job, max_index: Any, samples: Any, watchers: Sequence[Watcher] = ()
) -> RatesResult:
    corner = convert(max_index, tuple[int, ...], "max_index")
    count = convert(samples, int, "samples")
    with prefixing_problem_keys(job):
        return survey(job, corner, count, watchers=[LongRunNotice(), *watchers])
