"""Starting a run, in a directory or not, and continuing a saved one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mimc_core.checkpoint import store
from mimc_core.checkpoint.compatibility import changes_statistic, check_behaviour
from mimc_core.checkpoint.lock import LOCK, hold
from mimc_core.checkpoint.overrides import changes_plan, continuing_job
from mimc_core.checkpoint.record import Checkpoint, load, save
from mimc_core.checkpoint.restoring import restored
from mimc_core.checkpoint.sample_file import SAMPLES, SampleFile
from mimc_core.checkpoint.saver import UNFINISHED, Saver
from mimc_core.config.job import Job
from mimc_core.config.jobs import prefixing_problem_keys
from mimc_core.display.wording import with_error
from mimc_core.engine.loop import solve
from mimc_core.engine.notices import notices
from mimc_core.engine.progress import Watcher
from mimc_core.engine.run import checked_hierarchy
from mimc_core.engine.so_far import result_so_far
from mimc_core.engine.stopping import Stop
from mimc_core.errors import ConfigError, MimcError, SamplerError
from mimc_core.ledger.ledger import Ledger
from mimc_core.result import Result


def start(job: Job, directory: Path | None, stop: Stop, watchers: Sequence[Watcher] = ()) -> Result:
    if directory is None:
        with prefixing_problem_keys(job), stop.listening():
            return _solve(job, Ledger(), stop, watchers)
    with stop.listening(), begun(job, directory) as ledger:
        try:
            return _solve_saving(job, ledger, directory, stop, watchers)
        except ConfigError:
            if not ledger.state.tallies:  # so that the corrected config can run in the same place
                (directory / SAMPLES).unlink(missing_ok=True)
                store.remove(directory)
            raise


@contextmanager
def begun(job: Job, directory: Path) -> Iterator[Ledger]:
    """Hold `directory`, with the first checkpoint of a new run in it."""
    checked_hierarchy(job)
    with prefixing_problem_keys(job):
        empty = Ledger()
        first = Checkpoint(empty.state, result_so_far(job, empty, UNFINISHED), False)
    if not (directory / LOCK).is_file():
        _refuse_existing(directory)
    with ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            stack.enter_context(hold(directory))
            _refuse_existing(directory)
            save(directory, first)
        except OSError as error:
            raise ConfigError(f"cannot write in {directory}: {error.strerror}", "out") from error
        yield Ledger(archive=SampleFile(directory, job.keep_samples))


def resume(
    directory: Path, overrides: Mapping[str, Any], stop: Stop, watchers: Sequence[Watcher] = ()
) -> Result:
    return go_on(directory, lambda config: continuing_job(config, overrides), stop, watchers)


def go_on(
    directory: Path,
    job_for: Callable[[Mapping[str, Any]], Job],
    stop: Stop,
    watchers: Sequence[Watcher] = (),
) -> Result:
    """Continue the run in `directory`, with the job that `job_for` makes given the saved config."""
    stamp, saved = store.stamp(directory), load(directory)
    job = job_for(config := saved.result.config)  # before the lock: a worker stays in here
    with ExitStack() as stack:
        # A copy may lack the lock file, and a refusal must not leave one.
        if locked := (directory / LOCK).is_file():
            stack.enter_context(hold(directory))
        ledger = restored(directory, job, saved, keeps_failures=False)
        with prefixing_problem_keys(job):
            check_behaviour(job, ledger)
        if not locked:
            stack.enter_context(hold(directory))
        if store.stamp(directory) != stamp:
            raise ConfigError(f"another run has just written in {directory}; try again")
        if changes_plan(job, config):
            ledger.cut_round_short()
        elif saved.finished and not changes_statistic(job, config):
            return saved.result
        with stop.listening():
            if job.config != config:  # a kill from here on must not forget the new goal
                so_far = result_so_far(job, ledger, UNFINISHED)
                Saver(directory, job, ledger).save(so_far, finished=False)
            return _solve_saving(job, ledger, directory, stop, watchers)


def _refuse_existing(directory: Path) -> None:
    if store.holds_run(directory):
        raise ConfigError(
            f"{directory} already holds a run. Continue it with `mimc resume {directory}` or with "
            "--resume, or choose another directory"
        )
    if (directory / SAMPLES).exists():
        raise ConfigError(f"{directory} holds other samples; choose a new directory", "out")


def _solve(job: Job, ledger: Ledger, stop: Stop, watchers: Sequence[Watcher]) -> Result:
    try:
        with stop.limiting(job.goal.max_seconds):
            return solve(job, ledger, [*notices(job), *watchers, stop])
    except MimcError as error:
        if stop.reason is None or isinstance(error, ConfigError):
            raise
        return result_so_far(job, ledger, stop.reason)  # the signal reached the workers too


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
        so_far = result_so_far(job, ledger, reason or repr(error))
        is_explained = isinstance(error, MimcError) and not isinstance(error, ConfigError)
        if saver.save(so_far, finished=False) and is_explained:
            way_on = f"`mimc resume {directory}` continues from the saved work"
            error.args = (f"{error}\n{_estimate(so_far)}Once this is mended, {way_on}.",)
        raise
    # Each resume has `max_seconds` anew, so a run that only the clock ended has more to do.
    met = job.goal.has_tolerance and result.converged
    more = stop.signal is not None or (job.goal.max_seconds is not None and not met)
    saver.save(result, finished=not more)
    return result


def _estimate(so_far: Result) -> str:
    if so_far.indices and isinstance(so_far.estimate, float) and isinstance(so_far.rmse, float):
        return f"The estimate so far is {with_error(so_far.estimate, so_far.rmse)}. "
    return ""
