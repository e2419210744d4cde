"""Starting a run, in a directory or not, and continuing a saved one."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mimc_core.checkpoint import store
from mimc_core.checkpoint.compatibility import check_behaviour, check_config
from mimc_core.checkpoint.lock import LOCK, hold
from mimc_core.checkpoint.overrides import changes_plan, continuing_job
from mimc_core.checkpoint.record import Checkpoint, load, save
from mimc_core.checkpoint.saver import UNFINISHED, Saver
from mimc_core.config.job import Job
from mimc_core.config.jobs import prefixing_problem_keys
from mimc_core.engine.long_run_notice import LongRunNotice
from mimc_core.engine.loop import result_so_far, solve
from mimc_core.engine.progress import Watcher
from mimc_core.engine.run import checked_hierarchy
from mimc_core.engine.stopping import Stop
from mimc_core.errors import ConfigError, SamplerError
from mimc_core.ledger.ledger import Ledger
from mimc_core.result import Result


def start(job: Job, directory: Path | None, stop: Stop, watchers: Sequence[Watcher] = ()) -> Result:
    ledger = Ledger()
    if directory is None:
        with prefixing_problem_keys(job), stop.listening():
            return _solve(job, ledger, stop, watchers)
    checked_hierarchy(job)
    with prefixing_problem_keys(job):
        first = Checkpoint(ledger.state, result_so_far(job, ledger.state, UNFINISHED), False)
    if not (directory / LOCK).is_file():
        _refuse_existing(directory)
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            stack.enter_context(hold(directory))
            _refuse_existing(directory)
            stack.enter_context(stop.listening())
            save(directory, first)
        except OSError as error:
            raise ConfigError(f"cannot write in {directory}: {error.strerror}", "out") from error
        try:
            return _solve_saving(job, ledger, directory, stop, watchers)
        except ConfigError:
            if not ledger.state.tallies:  # so that the corrected config can run in the same place
                store.remove(directory)
            raise


def resume(
    directory: Path, overrides: Mapping[str, Any], stop: Stop, watchers: Sequence[Watcher] = ()
) -> Result:
    with ExitStack() as stack:
        # A copy may lack the lock file, and a refusal must not leave one.
        if locked := (directory / LOCK).is_file():
            stack.enter_context(hold(directory))
        saved = load(directory)
        # Without samples there is nothing that a mended sampler has to agree with.
        ledger = Ledger(saved.state if saved.state.tallies else None)
        config = saved.result.config
        job = continuing_job(config, overrides)
        check_config(job, config)
        with prefixing_problem_keys(job):
            check_behaviour(job, ledger.state)
        if not locked:
            stack.enter_context(hold(directory))
            if load(directory).state.seconds != saved.state.seconds:
                raise ConfigError(f"another run has just written in {directory}; try again")
        if changes_plan(job, config):
            ledger.cut_round_short()
        elif saved.finished:
            return saved.result
        with stop.listening():
            if job.config != config:  # a kill from here on must not forget the new goal
                so_far = result_so_far(job, ledger.state, UNFINISHED)
                Saver(directory, job, ledger).save(so_far, finished=False)
            return _solve_saving(job, ledger, directory, stop, watchers)


def _refuse_existing(directory: Path) -> None:
    if store.holds_run(directory):
        raise ConfigError(
            f"{directory} already holds a run. Continue it with `mimc resume {directory}`, "
            "or choose another directory"
        )


def _solve(job: Job, ledger: Ledger, stop: Stop, watchers: Sequence[Watcher]) -> Result:
    try:
        with stop.limiting(job.goal.max_seconds):
            return solve(job, ledger, [LongRunNotice(), *watchers, stop])
    except SamplerError:
        if stop.reason is None:
            raise
        return result_so_far(job, ledger.state, stop.reason)  # the signal reached the solvers too


def _solve_saving(
    job: Job, ledger: Ledger, directory: Path, stop: Stop, watchers: Sequence[Watcher]
) -> Result:
    saver = Saver(directory, job, ledger)
    try:
        with prefixing_problem_keys(job):
            result = _solve(job, ledger, stop, [saver, *watchers])
    except Exception as error:
        summary = error.summary if isinstance(error, SamplerError) else ""
        reason = (summary or str(error)).partition("\n")[0]
        saved = saver.save(result_so_far(job, ledger.state, reason or repr(error)), finished=False)
        if saved and isinstance(error, SamplerError):
            way_on = f"`mimc resume {directory}` continues from the saved work"
            error.args = (f"{error}\nOnce this is mended, {way_on}.",)
        raise
    # Each resume has `max_seconds` anew, so a run that only the clock ended has more to do.
    met = job.goal.has_tolerance and result.converged
    more = stop.signal is not None or (job.goal.max_seconds is not None and not met)
    saver.save(result, finished=not more)
    return result
