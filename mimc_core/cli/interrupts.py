"""Ctrl-C at a terminal that shows the progress bar."""

import os
import signal
from contextlib import AbstractContextManager, suppress
from types import FrameType

from mimc_core.checkpoint.signals import Stop
from mimc_core.cli.terminal import end_at_once
from mimc_core.cli.watchdog import abandoning_after

_ERASE_BAR = b"\r\x1b[K"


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
