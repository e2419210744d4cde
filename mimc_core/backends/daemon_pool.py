"""A pool of threads that the interpreter does not wait for.

Python joins the threads of a `ThreadPoolExecutor` at exit, so one hung call would keep it alive.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any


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
                    future.set_result(call())
                except BaseException as error:
                    future.set_exception(error)
