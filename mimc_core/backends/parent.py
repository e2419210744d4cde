"""A worker process, as the process that started it sees it. `child` has the other side."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from mimc_core.backends.child import serve; serve()"
)
_GRACE_SECONDS = 0.1  # for a launcher, such as mpiexec, to pass SIGTERM on to what it started


class Died(Exception):
    """The process ended before it answered. The message says how."""


class _WorkerTraceback(Exception):
    pass


class Child:
    """It leads a process group of its own, which holds the solvers that it starts."""

    def __init__(self, defaults: Mapping[str, str]) -> None:
        """`defaults` are for its environment."""
        held, self._lifeline = os.pipe()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**defaults, **os.environ},
                pass_fds=[held] if sys.platform == "linux" else [],
                start_new_session=True,  # out of reach of the terminal's Ctrl-C, from the start
            )
            _kill_on_closing(held, self._process.pid)
        finally:
            os.close(held)
        self._function: object = None
        self._lock = threading.RLock()
        self._killing: threading.Timer | None = None

    @property
    def is_stopped(self) -> bool:
        return self._killing is not None

    def call(self, function: Callable[..., Any], args: tuple[Any, ...], kwargs: Any) -> Any:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests
        assert answers
        request = pickle.dumps((None if function is self._function else function, args, kwargs))
        self._function = function
        try:
            pickle.dump(request, requests)
            requests.flush()
            answer = pickle.load(answers)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.stop()
            raise Died(self.reap()) from None
        result, trace = pickle.loads(answer)
        if trace:
            raise result from _WorkerTraceback(f"\n{trace}")
        return result

    def stop(self) -> None:
        """Ask the group to end, and make it a moment later."""
        with self._lock:
            if self._killing is None:
                self._signal(signal.SIGTERM)
                self._killing = threading.Timer(_GRACE_SECONDS, self.kill)
                self._killing.start()

    def kill(self) -> None:
        self._signal(getattr(signal, "SIGKILL", signal.SIGTERM))

    def reap(self) -> str:
        """End the group, release what the process held, and say how it ended."""
        if self._killing:
            self._killing.join()
        with self._lock:
            if self._process.returncode is None:
                self.kill()
                self._process.wait()
                os.close(self._lifeline)
                for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                    with suppress(OSError):
                        pipe.close()
        status = self._process.returncode
        return f"exit status {status}" if status >= 0 else f"signal: {signal.strsignal(-status)}"

    def _signal(self, number: int) -> None:
        with self._lock, suppress(OSError):
            if self._process.returncode is None:  # until it is reaped, no other can have its id
                getattr(os, "killpg", os.kill)(self._process.pid, number)


def _kill_on_closing(pipe: int, group: int) -> None:
    """Have Linux kill `group` when the other end of `pipe` closes, even if the GIL is held."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETOWN, -group)
            fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)
