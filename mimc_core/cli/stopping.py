"""Ends a command on Ctrl-C, and on time even under `serial`, whose tasks hold the main thread.

Python runs a signal's handler only when compiled code gives that thread back. The byte that it
writes to the wake-up descriptor comes at once, and another thread can act on that.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from types import FrameType

from mimc_core.backends.inline import abandon_task, is_in_task
from mimc_core.cli.terminal import ExitStatus, end_at_once
from mimc_core.compiling import clock_without_compiling
from mimc_core.engine.stopping import WARNING, Stop

_ERASE_BAR = b"\r\x1b[K"
_OVERDUE = getattr(signal, "SIGURG", None)  # ignored by default, so harmless if it comes late
_OVERTIME_SECONDS = 0.5
_PATIENCE_SECONDS = 1.0
_STATUSES = {
    signal.SIGINT: 128 + signal.SIGINT,
    signal.SIGTERM: 128 + signal.SIGTERM,
    WARNING: 128 + (WARNING or 0),
    _OVERDUE: ExitStatus.STOPPED_SHORT,
}

if hasattr(os, "register_at_fork"):  # a signal to a sampler's child is not one to this process
    os.register_at_fork(after_in_child=lambda: signal.set_wakeup_fd(-1))


class TerminalStop(Stop):
    """It writes past `sys.stderr`, which the signal may have caught in the middle of a write."""

    def receive(self, number: int, frame: FrameType | None) -> None:
        if self.signal is None and number == signal.SIGINT:
            with suppress(OSError):
                start = _ERASE_BAR if os.isatty(2) else b""
                os.write(2, start + b"stopping; press Ctrl-C again to end at once\n")
        super().receive(number, frame)

    def limiting(self, seconds: float | None) -> AbstractContextManager[None]:
        return abandoning_after(seconds)

    def insist(self) -> None:
        end_at_once(128 + signal.SIGINT)  # an exception would wait for the sampler's threads


def _main_thread_is_in_task() -> bool:
    return is_in_task(sys._current_frames().get(threading.main_thread().ident or 0))


@contextmanager
def watchdog() -> Iterator[None]:
    """End the process if a task outlasts a signal. Enter this in the main thread."""
    reader, writer = socket.socketpair()
    with writer:
        writer.setblocking(False)
        threading.Thread(target=_watch, args=(reader,), daemon=True).start()
        before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)


@contextmanager
def abandoning_after(seconds: float | None) -> Iterator[None]:
    """Leave the task that is under way after `seconds`, so that the run can see its deadline."""
    if _OVERDUE is None or seconds is None or threading.current_thread() != threading.main_thread():
        yield
        return
    end = clock_without_compiling() + seconds + _OVERTIME_SECONDS
    over, thread, overdue = threading.Event(), threading.get_ident(), _OVERDUE

    def wait() -> None:
        while (left := end - clock_without_compiling()) > 0:
            if over.wait(min(left, threading.TIMEOUT_MAX)):
                return
        if _main_thread_is_in_task():
            signal.pthread_kill(thread, overdue)

    before = signal.signal(_OVERDUE, lambda _, frame: abandon_task(frame))
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield
    finally:
        over.set()
        signal.signal(_OVERDUE, before)


def _watch(reader: socket.socket) -> None:
    with reader, suppress(OSError):
        while number := reader.recv(1):
            if (status := _STATUSES.get(number[0])) is not None:
                time.sleep(_PATIENCE_SECONDS)
                if _main_thread_is_in_task():
                    end_at_once(status, "the sampler does not return; any checkpoint stands\n")
