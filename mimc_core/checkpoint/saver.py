"""The watcher that writes checkpoints."""

import logging
import time
from pathlib import Path

from mimc_core.checkpoint.record import Checkpoint, save
from mimc_core.config.job import Job
from mimc_core.engine.loop import result_so_far
from mimc_core.engine.progress import Progress
from mimc_core.ledger.ledger import Ledger
from mimc_core.result import Result

log = logging.getLogger("mimc")

LEAST_INTERVAL_SECONDS = 1.0
TIME_SHARE = 0.01
_LONGEST_INTERVAL_SECONDS = 60.0  # one stalled write must not put off the next for hours
UNFINISHED = "the run is still going, or was killed; `mimc resume` continues it"


class Saver:
    def __init__(self, directory: Path, job: Job, ledger: Ledger) -> None:
        self._directory, self._job, self._ledger = directory, job, ledger
        self._due = time.perf_counter() + LEAST_INTERVAL_SECONDS
        self._saved = self._mark()
        self._failing = False

    def __call__(self, progress: Progress) -> None:
        if (began := time.perf_counter()) < self._due or self._mark() == self._saved:
            return
        self.save(result_so_far(self._job, progress.state, UNFINISHED), finished=False)
        now = time.perf_counter()
        interval = min((now - began) / TIME_SHARE, _LONGEST_INTERVAL_SECONDS)
        self._due = now + max(interval, LEAST_INTERVAL_SECONDS)

    def save(self, result: Result, *, finished: bool) -> bool:
        """Whether it was written. A full disk is no reason to lose what is in memory too."""
        try:
            save(self._directory, Checkpoint(self._ledger.state, result, finished))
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

    def _mark(self) -> tuple[int, int]:
        state = self._ledger.state
        return state.rounds, sum(tally.taken for tally in state.tallies.values())
