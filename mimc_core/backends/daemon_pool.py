"""A pool of threads that the interpreter does not wait for.

Python joins the threads of a `ThreadPoolExecutor` at exit, so one hung call would keep it alive.
"""

import atexit
import ctypes
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

_SECONDS_TO_LEAVE = 0.2

_busy: set[int] = set()


@atexit.register
def _interrupt_tasks() -> None:
    """A thread that comes back from C++, as from SciPy's FFT, aborts a finalising interpreter."""
    for thread in _busy.copy():
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
        )
    end = time.monotonic() + _SECONDS_TO_LEAVE
    while _busy and time.monotonic() < end:
        time.sleep(0.005)


class DaemonPool(Executor):
    """For one submitting thread. It never waits for a running task, not even at `shutdown`."""

    def __init__(self, workers: int) -> None:
        self._workers, self._started, self._closed = workers, 0, False
        self._tasks: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None]
        self._tasks = queue.SimpleQueue()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._closed:
            raise RuntimeError("cannot schedule new futures after shutdown")
        future: Future[Any] = Future()
        self._tasks.put((future, partial(fn, *args, **kwargs)))
        if self._started < self._workers:
            threading.Thread(target=self._serve, name=f"mimc_{self._started}", daemon=True).start()
            self._started += 1
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        for _ in range(self._started):
            self._tasks.put(None)

    def _serve(self) -> None:
        for future, call in iter(self._tasks.get, None):
            if self._closed:
                future.cancel()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(_as_busy(call))
                except BaseException as error:
                    future.set_exception(error)


def _as_busy(call: Callable[[], Any]) -> Any:
    _busy.add(threading.get_ident())
    try:
        return call()
    finally:
        _busy.discard(threading.get_ident())
