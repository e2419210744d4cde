"""The time that compiling takes, which happens once and says nothing of a sampler's speed."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

log = logging.getLogger("mimc")

_NOTICE_AFTER_SECONDS = 1.0
_POLL_SECONDS = 0.2
_unannounced = ["compiling code that is not in the cache yet, which can take some seconds"]


class _Stopwatch:
    """Runs while any thread is within one of numba's events, which may be nested."""

    def __init__(self) -> None:
        self._depth, self._total, self._since, self._lock = 0, 0.0, 0.0, threading.Lock()

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0.0)

    def notify(self, event: Any) -> None:
        with self._lock:
            now = time.perf_counter()
            self._total += now - self._since if self._depth else 0.0
            self._depth, self._since = max(self._depth + (1 if event.is_start else -1), 0), now


_compiling, _compiling_or_loading = _Stopwatch(), _Stopwatch()


@cache
def listen_to_numba() -> None:
    from numba.core import event

    event.Listener.register(_Stopwatch)
    event.register("numba:compile", _compiling)
    event.register("numba:compiler_lock", _compiling_or_loading)


def seconds_compiling() -> float:
    """Those of this process so far. Loading compiled code is not among them."""
    return _compiling.seconds()


def clock_without_compiling() -> float:
    """Seconds on a clock that stands still while numba compiles, or loads compiled code."""
    listen_to_numba()
    return time.perf_counter() - _compiling_or_loading.seconds()


@contextmanager
def announcing_compiling() -> Iterator[None]:
    """Say once in a process that a wait is for compiling, which may hold the calling thread."""
    over, due = threading.Event(), seconds_compiling() + _NOTICE_AFTER_SECONDS

    def watch() -> None:
        while _unannounced and not over.wait(_POLL_SECONDS):
            if seconds_compiling() > due and _unannounced:
                log.warning(_unannounced.pop())

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
