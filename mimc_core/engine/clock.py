"""A run's time: how much has passed, how much is left, and how fast the rounds go."""

import math
import time
from typing import NamedTuple

from mimc_core.compiling import clock_without_compiling, seconds_compiling
from mimc_core.engine.stopping import Reason, out_of_budget

_LONGEST_TASK_SECONDS = 2.0  # bounds what a kill loses
_START_UP_SECONDS = 1.0


class TimeLimit(NamedTuple):
    seconds: float | None
    reason: Reason


class Clock:
    """Compiling in this process does not count against a limit, nor does a second of start-up."""

    def __init__(self, max_seconds: float | None, earlier: float, limit: TimeLimit | None) -> None:
        """A `limit` takes the place of `max_seconds`. The run has had `earlier` seconds before."""
        seconds, self.reason = limit or (max_seconds, out_of_budget("max_seconds"))
        self._max_seconds, self._limit = max_seconds or math.inf, seconds or math.inf
        self._opened, self._grace = self._limited_time(), _START_UP_SECONDS
        self._began = time.perf_counter()
        self._origin = self._began - earlier
        self._compiled_before = seconds_compiling()
        self._pace: float | None = None
        self.longest_task = min(_LONGEST_TASK_SECONDS, self._limit / 10)

    def _limited_time(self) -> float:
        return clock_without_compiling() if self._limit < math.inf else 0.0

    def started(self) -> None:
        """Start-up is over: the trial solves are in."""
        self._began = time.perf_counter()
        self._grace = min(self._limited_time() - self._opened, self._grace)

    def total(self) -> float:
        return time.perf_counter() - self._origin

    def compiling(self) -> float:
        return seconds_compiling() - self._compiled_before

    def since_start_up(self) -> float:
        return time.perf_counter() - self._began

    def left(self) -> float:
        return self._limit + self._grace - (self._limited_time() - self._opened)

    def left_to_plan(self) -> float:
        """A pilot's limit is not that of the run that it plans."""
        return self.left() if self.reason.is_budget else self._max_seconds - self.total()

    def pace(self, workers: int) -> float:
        """Seconds on the clock for each second of solving."""
        return self._pace or 1 / workers

    def time_round(self, elapsed: float, busy: float, slowest: float, workers: int) -> None:
        """A round took `elapsed` for `busy` seconds of solving, and a sample at most `slowest`."""
        if elapsed > 0.01 and busy:
            # A round too small to fill the workers is all latency and start-up.
            most = 2.0 if busy > workers * max(1.0, 4 * slowest) else 2 / workers
            # One that was solved ahead takes no time at all.
            self._pace = min(max(elapsed / busy, 1 / workers), most)
