"""A run's time: how much has passed, how much is left, and how fast the rounds go."""

import math
import time
from typing import NamedTuple

from mimc_core.engine.deadline import Deadline

_LONGEST_TASK_SECONDS = 2.0  # bounds what a kill loses


class TimeLimit(NamedTuple):
    seconds: float | None
    reason: str
    """What to say when they have passed."""
    is_budget: bool = False
    """Whether it is the job's `max_seconds`, and not a limit on a pilot or on a resume's check."""


class Clock:
    def __init__(self, max_seconds: float | None, earlier: float, limit: TimeLimit | None) -> None:
        """A `limit` takes the place of `max_seconds`. The run has had `earlier` seconds before."""
        self.limit = limit or TimeLimit(max_seconds, "the budget ran out; raise max_seconds", True)
        self._max_seconds, self._deadline = max_seconds or math.inf, Deadline(self.limit.seconds)
        self._began = time.perf_counter()
        self._origin = self._began - earlier
        self._pace: float | None = None
        self.longest_task = min(_LONGEST_TASK_SECONDS, self._deadline.seconds / 10)

    def started(self) -> None:
        """Start-up is over: the trial solves are in."""
        self._began = time.perf_counter()
        self._deadline.started()

    def total(self) -> float:
        return time.perf_counter() - self._origin

    def since_start_up(self) -> float:
        return time.perf_counter() - self._began

    def has_run_out(self) -> bool:
        return self._deadline.left() < 0

    def left_to_plan(self) -> float:
        """A pilot's limit is not that of the run that it plans."""
        return self._deadline.left() if self.limit.is_budget else self._max_seconds - self.total()

    def pace(self, workers: int) -> float:
        """Seconds on the clock for each second of solving."""
        return self._pace or 1 / workers

    def time_round(self, elapsed: float, busy: float, slowest: float, workers: int) -> None:
        """A round took `elapsed` for `busy` seconds of solving, and a sample at most `slowest`."""
        if elapsed > 0.01 and busy:
            # A round too small to fill the workers is all latency and start-up.
            most = 2.0 if busy > workers * max(1.0, 4 * slowest) else 2 / workers
            self._pace = min(elapsed / busy, most)
