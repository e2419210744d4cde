"""Worker processes on this machine.

Each is a fresh interpreter with its own pipes. Unlike the pools of `multiprocessing`, it is no
fork and does not run the main script again; unlike those and loky's, one death stops no other.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    InvalidStateError,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, suppress
from typing import Any

import attrs

from mimc_core.backends.base import Backend
from mimc_core.backends.local import check_workers, usable_cores
from mimc_core.backends.parent import Child, Died

_THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")  # OpenBLAS and MKL fall back on the first


@attrs.frozen
class Processes(Backend):
    """Processes, one per core by default: for samplers that hold the GIL, or that may crash."""

    workers: int | None = None

    replaces_workers = ends_calls = True

    def __attrs_post_init__(self) -> None:
        check_workers(self.workers)

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        workers = self.workers or usable_cores()
        with _Pool(workers) as pool:
            pool.start()
            yield pool, workers


class _Pool(Executor):
    """A future stays pending while it runs, and cancelling it then ends its process."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._limits = dict.fromkeys(_THREAD_LIMITS, str(max(usable_cores() // workers, 1)))
        self._callers = ThreadPoolExecutor(workers, "mimc")
        self._idle: deque[Child] = deque()  # the last used is the warmest
        self._busy: dict[Future[Any], Child] = {}
        self._lock, self._closed = threading.Lock(), False

    def start(self) -> None:
        for _ in range(self._workers):
            self._idle.appendleft(Child(self._limits))

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.add_done_callback(self._end_call)
        self._callers.submit(self._serve, future, fn, args, kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed, running = True, list(self._busy)
        for future in running:
            future.cancel()
        self._callers.shutdown()
        for child in self._idle:
            child.kill()
        for child in self._idle:
            child.reap()

    def _end_call(self, future: Future[Any]) -> None:
        with self._lock:
            if child := self._busy.get(future):
                child.stop()

    def _serve(self, future: Future[Any], *call: Any) -> None:
        with suppress(InvalidStateError):  # it was cancelled
            try:
                future.set_result(self._call(future, *call))
            except Died as death:
                future.set_exception(BrokenExecutor(f"a worker process died ({death})"))
            except BaseException as error:
                future.set_exception(error)

    def _call(self, future: Future[Any], *call: Any) -> Any:
        with self._lock:
            if self._closed or future.cancelled():
                raise BrokenExecutor("the run is over")
            self._busy[future] = child = self._idle.pop() if self._idle else Child(self._limits)
        try:
            return child.call(*call)
        finally:
            with self._lock:
                del self._busy[future]
                if is_usable := not child.is_stopped:
                    self._idle.append(child)
            if not is_usable:
                child.reap()
