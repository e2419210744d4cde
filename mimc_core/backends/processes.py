"""Worker processes on this machine.

Each is a fresh interpreter with its own pipes. Unlike the pools of `multiprocessing`, it is no
fork and does not run the main script again; unlike those and loky's, one death stops no other.
"""

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import attrs

from mimc_core.backends.base import Backend
from mimc_core.backends.local import check_workers, usable_cores

log = logging.getLogger("mimc")

_ATTEMPTS = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")  # OpenBLAS and MKL fall back on the first
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from mimc_core.backends.child import serve; serve()"
)


@attrs.frozen
class Processes(Backend):
    """Processes, one per core by default: for samplers that hold the GIL, or that may crash."""

    workers: int | None = None

    def __attrs_post_init__(self) -> None:
        check_workers(self.workers)

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        workers = self.workers or usable_cores()
        with _Pool(workers) as pool:
            pool.start()
            yield pool, workers


class _WorkerTraceback(Exception):
    pass


class _Child:
    def __init__(self, threads: int) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=dict.fromkeys(_THREAD_LIMITS, str(threads)) | dict(os.environ),
            start_new_session=True,  # out of reach of the terminal's Ctrl-C, from the very start
        )
        self._function: object = None

    def call(self, function: Callable[..., Any], *arguments: Any) -> bytes | None:
        """The pickled answer, or None if the process has died."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        request = pickle.dumps((None if function is self._function else function, *arguments))
        self._function = function
        try:
            pickle.dump(request, requests)
            requests.flush()
            answer: bytes = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return answer

    def kill(self) -> None:
        """End the process, and any solver that it started."""
        if self._process.returncode is None and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def reap(self) -> str:
        """Release what the process held, and say how it ended."""
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()
        status = self._process.wait()
        return f"exit status {status}" if status >= 0 else f"signal: {signal.strsignal(-status)}"


class _Pool(Executor):
    def __init__(self, workers: int) -> None:
        self._workers, self._threads = workers, max(usable_cores() // workers, 1)
        self._callers = ThreadPoolExecutor(workers, "mimc")
        self._idle: queue.LifoQueue[_Child] = queue.LifoQueue()  # the last used is the warmest
        self._children: set[_Child] = set()
        self._lock, self._closed = threading.Lock(), False

    def start(self) -> None:
        for child in reversed([self._spawn() for _ in range(self._workers)]):
            self._idle.put(child)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._callers.submit(self._call, fn, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._closed = True
            for child in self._children:
                child.kill()
        self._callers.shutdown(cancel_futures=True)
        for child in self._children:
            child.reap()

    def _spawn(self) -> _Child:
        self._children.add(child := _Child(self._threads))
        return child

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        child, deaths = self._idle.get(), 0
        try:
            while (answer := child.call(function, *arguments)) is None:
                with self._lock:
                    if self._closed:
                        raise BrokenExecutor("the run is over")
                    ending, deaths = child.reap(), deaths + 1
                    self._children.remove(child)
                    child = self._spawn()
                if deaths == _ATTEMPTS:
                    raise BrokenExecutor(f"{deaths} worker processes died in turn ({ending})")
                log.warning("a worker process died (%s); its batches run again", ending)
        finally:
            self._idle.put(child)
        result, trace = pickle.loads(answer)
        if trace:
            raise result from _WorkerTraceback(f"\n{trace}")
        return result
