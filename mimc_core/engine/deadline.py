"""A run's deadline."""

import math

from mimc_core.compiling import clock_without_compiling

_START_UP_SECONDS = 1.0


class Deadline:
    """The time limit of a run, or none if `seconds` is None.

    Compiling in this process does not count, nor does up to a second of start-up.
    """

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self._grace = seconds or math.inf, _START_UP_SECONDS
        self._origin = clock_without_compiling() if seconds else None

    def started(self) -> None:
        """Start-up is over: the first solves are in."""
        if self._origin is not None:
            self._grace = min(clock_without_compiling() - self._origin, self._grace)

    def left(self) -> float:
        if self._origin is None:
            return math.inf
        return self.seconds + self._grace - (clock_without_compiling() - self._origin)
