"""How a run stops before it is done: why, and in good order on Ctrl-C or another signal."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType
from typing import NamedTuple

from mimc_core.backends.inline import abandon_task
from mimc_core.engine.progress import Progress

# `timeout` and job schedulers signal a process and then its group: that is one request.
_SAME_REQUEST_SECONDS = 0.1
WARNING = getattr(signal, "SIGUSR1", None)
"""What a batch system can send ahead of a job's time limit."""


class Reason(NamedTuple):
    cause: str
    advice: str = ""
    is_budget: bool = False
    """Whether it is a budget of the job's, at which the run was meant to end."""
    names_a_solve: bool = False
    """Whether `cause` says which solves were under way."""

    def __str__(self) -> str:
        return f"{self.cause}; {self.advice}" if self.advice else self.cause


def out_of_budget(*keys: str) -> Reason:
    return Reason("the budget ran out", f"raise {' or '.join(keys)}", is_budget=True)


class Interrupted(Exception):
    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Stop:
    """A watcher that stops the run once a signal has come."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._since, self._process = 0.0, os.getpid()

    @property
    def reason(self) -> str | None:
        if self.signal is None:
            return None
        name = "Ctrl-C" if self.signal == signal.SIGINT else signal.Signals(self.signal).name
        return f"interrupted by {name}"

    def __call__(self, progress: Progress) -> str | None:
        return self.reason

    def limiting(self, seconds: float | None) -> AbstractContextManager[None]:
        """A context that abandons a call which holds this thread for longer than `seconds`.

        That takes a signal handler, so only the command line provides one.
        """
        return nullcontext()

    def insist(self) -> None:
        """What a second Ctrl-C does."""
        raise KeyboardInterrupt

    def receive(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:  # a sampler's forked child inherited this handler
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif self.signal is None:
            self.signal, self._since = number, time.monotonic()
            abandon_task(frame)
        elif number == signal.SIGINT and time.monotonic() - self._since > _SAME_REQUEST_SECONDS:
            self.insist()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Only the main thread gets signals, and one that is being ignored stays so."""
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [signal.SIGINT, signal.SIGTERM]
        if WARNING and signal.getsignal(WARNING) == signal.SIG_DFL:  # else it has another use
            numbers.append(WARNING)
        before = {
            number: signal.signal(number, self.receive)
            for number in numbers
            if is_main and signal.getsignal(number) not in (signal.SIG_IGN, None)
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
