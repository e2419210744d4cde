"""`Run`: a desk, and the directory in which it is saved."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from numbers import Real
from pathlib import Path
from typing import Any

from mimc_core.by_hand import told
from mimc_core.by_hand.desk import Desk
from mimc_core.by_hand.task import Task
from mimc_core.checkpoint import holds_run, store
from mimc_core.checkpoint.lock import hold
from mimc_core.checkpoint.overrides import changes_plan, job_in
from mimc_core.checkpoint.record import load
from mimc_core.checkpoint.restoring import restored
from mimc_core.checkpoint.runs import begun
from mimc_core.checkpoint.sample_file import SAMPLES, SampleFile
from mimc_core.checkpoint.saver import Saver
from mimc_core.config.jobs import prefixing_problem_keys
from mimc_core.config.layers import Source
from mimc_core.config.values import directory_named
from mimc_core.engine.stopping import Reason
from mimc_core.errors import ConfigError, MimcError
from mimc_core.ledger.ledger import Ledger
from mimc_core.report.files import refuse_results
from mimc_core.result import Result

_UNTOLD = Reason("tasks are still to be told")


class Run:
    """A run that leaves the solving to you:

        run = Run(model, tol=1e-2, seed=1)
        while not run.done:
            for task in run.ask():
                run.tell(task, model.sample(task.indices, task.noise))

    `config` and `keys` are those of `run`. With `out`, all that is told is saved in that
    directory, and a `Run` that is made there later, in any process, goes on from it.
    """

    def __init__(
        self, config: Source, *, out: str | os.PathLike[str] | None = None, **keys: Any
    ) -> None:
        self._directory = directory = None if out is None else directory_named("out", out)
        self._job = job = job_in(directory, config, keys)
        if job.goal.max_seconds is not None:
            raise ConfigError("a Run has no clock to go by; use max_work", "max_seconds")
        for key in ("sweep", "derivative"):
            if job.config[key]:
                cause = "a Run's tasks do not say at which value of the option to solve"
                raise ConfigError(f"{cause}; use `estimate` or `run`", key)
        self._stamp: object = None
        self._desk = Desk(job, Ledger(), {})
        if directory is not None and not holds_run(directory):
            refuse_results(directory)
            with begun(job, directory):
                pass
        with self._open():
            pass

    @property
    def done(self) -> bool:
        """Whether the run has reached its goal, or has come as close as it can."""
        with self._open() as desk:
            return desk.run.done

    def ask(self) -> list[Task]:
        """Every task that is known to be needed and has not been told, the finest first.

        Asking changes nothing, so a task comes again until it is told.
        """
        with self._open() as desk:
            return desk.ask()

    def tell(self, task: Task, values: Any, *, seconds: float | None = None) -> None:
        """Give what `sampler.sample(task.indices, task.noise)` returns, with NaN for a failure.

        `seconds` is the time that the call took, which a run needs if its costs are times. A task
        that has been told already is ignored.
        """
        if not isinstance(task, Task):
            raise ConfigError.expected("task", "one of those that `ask` gave", task)
        if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < math.inf):
            raise ConfigError.expected("seconds", "a positive number", seconds)
        seconds = task.seconds() if seconds is None else seconds
        with self._open() as desk:
            before, needs_checkpoint = desk.run.ledger.state, True
            try:
                items = desk.tell(task, values, seconds)
                if self._directory and items is not None:
                    # A line in the file of samples is much quicker, where that is enough.
                    self._saver.keep_samples()
                    needs_checkpoint = (
                        not all(each.is_stored for each in items)
                        or desk.run.ledger.state.orders is not before.orders
                        or self._saver.is_due
                    )
            finally:
                self._save(needs_checkpoint)

    def result(self) -> Result:
        """The result, or the estimate so far if the run is not done."""
        with self._open():
            return self._result()

    def _result(self) -> Result:
        run = self._desk.run
        run.record_time()
        return run.result(None if run.done else _UNTOLD)

    @contextmanager
    def _open(self) -> Iterator[Desk]:
        """The desk, with all that other processes have told. No lock outlasts a method."""
        directory = self._directory
        with prefixing_problem_keys(self._job), hold(directory) if directory else nullcontext():
            if directory and self._stamp != _stamp(directory):
                self._load(directory)
            self._desk.run.advance()
            yield self._desk

    def _load(self, directory: Path) -> None:
        saved = load(directory)
        ledger = restored(directory, self._job, saved, keeps_failures=True)
        assert isinstance(ledger.archive, SampleFile)
        ledger.archive.is_slow = True
        if changes_plan(self._job, saved.result.config):
            ledger.cut_round_short()
        self._desk = Desk(self._job, ledger, told.read_records(saved.told))
        self._saver = Saver(directory, self._job, ledger)
        self._desk.run.advance()
        self._save(self._job.config != saved.result.config)

    def _save(self, needs_checkpoint: bool) -> None:
        if self._directory is None:
            return
        desk, self._stamp = self._desk, None  # if this fails, go back to what is on the disk
        if needs_checkpoint and not self._saver.timed(
            self._result, finished=desk.run.done, told=told.records(desk.calls)
        ):
            raise MimcError(f"cannot write in {self._directory}; make room, and try again")
        self._stamp = _stamp(self._directory)


def _stamp(directory: Path) -> object:
    samples = directory / SAMPLES
    return store.stamp(directory), samples.stat().st_size if samples.exists() else 0
