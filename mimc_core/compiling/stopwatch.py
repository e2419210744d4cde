"""Time limits leave out compiling, which happens once and says nothing of a sampler's speed."""

import threading
import time
from functools import cache
from typing import Any


def clock_without_compiling() -> float:
    """Seconds on a clock that stands still while numba compiles, or loads compiled code."""
    return time.perf_counter() - float(_stopwatch().seconds())


@cache
def _stopwatch() -> Any:
    from numba.core import event

    class Stopwatch(event.Listener):  # type: ignore[misc]
        depth, total, since, lock = 0, 0.0, 0.0, threading.Lock()

        def seconds(self) -> float:
            with self.lock:
                return self.total + (time.perf_counter() - self.since if self.depth else 0.0)

        def on_start(self, _: Any) -> None:
            with self.lock:
                self.since = self.since if self.depth else time.perf_counter()
                self.depth += 1

        def on_end(self, _: Any) -> None:
            with self.lock:
                self.total += time.perf_counter() - self.since if self.depth == 1 else 0.0
                self.depth = max(self.depth - 1, 0)

    event.register("numba:compiler_lock", stopwatch := Stopwatch())
    return stopwatch
