"""The time that a check has, and waiting for a call no longer than that."""

from concurrent.futures import Future, wait
from typing import Any

from mimc_core.compiling import clock_without_compiling

_OVERTIME_SECONDS = 0.5  # in which calls still start
_LEAST_PATIENCE_SECONDS = 0.7  # which each call gets
_POLL_SECONDS = 0.1


class OutOfTime(Exception):
    pass


class Clock:
    """It stands still while numba compiles, which happens once and says nothing of a sampler."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._end = seconds, clock_without_compiling() + seconds

    def left(self) -> float:
        return self._end - clock_without_compiling()

    def grant(self, seconds: float) -> None:
        """See that at least `seconds` are left."""
        self._end += max(seconds - self.left(), 0.0)

    def is_up(self) -> bool:
        return self.left() < -_OVERTIME_SECONDS

    def waits_for(self, future: Future[Any]) -> bool:
        """Whether `future` finished in time."""
        limit = min(self.left() - _LEAST_PATIENCE_SECONDS, 0.0)
        while self.left() > limit:
            if wait([future], _POLL_SECONDS).done:
                return True
        return future.done()
