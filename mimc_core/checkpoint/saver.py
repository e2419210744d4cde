"""The watcher that writes checkpoints, and adds to the file of samples."""

import logging
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mimc_core.checkpoint.record import Checkpoint, save
from mimc_core.checkpoint.sample_file import SampleFile
from mimc_core.config.job import Job
from mimc_core.design.declarations import output_names
from mimc_core.engine.progress import Progress
from mimc_core.engine.so_far import result_so_far
from mimc_core.ledger.entries import Solved
from mimc_core.ledger.ledger import Ledger
from mimc_core.result import Result

log = logging.getLogger("mimc")

LEAST_INTERVAL_SECONDS = 1.0
TIME_SHARE = 0.01
_LONGEST_INTERVAL_SECONDS = 60.0  # one stalled write must not put off the next for hours
UNFINISHED = "the run is still going, or was killed; `mimc resume` continues it"


class Saver:
    def __init__(self, directory: Path, job: Job, ledger: Ledger) -> None:
        assert isinstance(ledger.archive, SampleFile)
        self._directory, self._job, self._ledger = directory, job, ledger
        self._samples = ledger.archive
        self._due = time.perf_counter() + LEAST_INTERVAL_SECONDS
        self._saved = self._mark()
        self._failing = False

    @property
    def is_due(self) -> bool:
        return time.perf_counter() >= self._due

    def __call__(self, progress: Progress) -> None:
        if (is_due := self.is_due) or not self._samples.is_failing:
            self.keep_samples()
        if not is_due or self._mark() == self._saved:
            return
        self.timed(lambda: result_so_far(self._job, self._ledger, UNFINISHED))

    def timed(
        self, result: Callable[[], Result], *, finished: bool = False, told: Sequence[Any] = ()
    ) -> bool:
        """Save, and put off the next checkpoint by what this one took."""
        began = time.perf_counter()
        is_written = self.save(result(), finished=finished, told=told)
        now = time.perf_counter()
        interval = min((now - began) / TIME_SHARE, _LONGEST_INTERVAL_SECONDS)
        self._due = now + max(interval, LEAST_INTERVAL_SECONDS)
        return is_written

    def keep_samples(self) -> None:
        outputs, probe = None, self._ledger.state.probe
        setup = probe and probe.setup(self._job.sampling.replicates)
        if probe and probe.tunes and (self._samples.outputs or {}).get("setup") != setup:
            self._samples.outputs = None  # readers should take the samples of the latest step
        if probe and self._samples.is_undescribed:
            outputs = {
                "form": probe.form.to_json(),
                "names": output_names(self._job.sampler),
                "setup": setup,
            }
        self._samples.flush(probe, self._ledger.shelf.answers, outputs)

    def save(self, result: Result, *, finished: bool, told: Sequence[Any] = ()) -> bool:
        """Whether it was written. A full disk is no reason to lose what is in memory too."""
        self.keep_samples()
        state, shelf = self._ledger.state, self._ledger.shelf
        waiting = [each for each in shelf if not (isinstance(each, Solved) and each.is_stored)]
        checkpoint = Checkpoint(state, result, finished, waiting, shelf.abandoned_work, told)
        try:
            save(self._directory, checkpoint)
        except OSError as error:
            if not self._failing:
                log.warning(
                    "cannot write a checkpoint in %s (%s); the last one stands",
                    self._directory,
                    error.strerror or error,
                )
            self._failing = True
        else:
            self._saved, self._failing = self._mark(), False
        return not self._failing

    def _mark(self) -> tuple[int, int, int]:
        state = self._ledger.state
        taken = sum(tally.taken for tally in state.tallies.values())
        return state.rounds, taken, self._ledger.shelf.arrivals
