"""One run at a time in a directory. The system frees the lock when its process ends.

It is a record lock and not `flock`, which forked workers would keep after their driver's death.
"""

import errno
import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mimc_core.errors import ConfigError

log = logging.getLogger("mimc")

LOCK = "run.lock"

# A record lock does not keep out its own process.
_held: set[Path] = set()
_guard = threading.Lock()


@contextmanager
def hold(directory: Path) -> Iterator[None]:
    path = (directory / LOCK).resolve()
    busy = ConfigError(f"another live run holds {directory}; wait for it to end, or stop it")
    with _guard:
        if path in _held:
            raise busy
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise ConfigError(f"cannot write in {directory}: {error.strerror}") from error
        _held.add(path)
    try:
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise busy from None
            log.warning("cannot lock %s (%s); start no other run there", directory, error.strerror)
        yield
    finally:
        os.close(descriptor)
        _held.remove(path)


def is_held(directory: Path) -> bool | None:
    """Whether a run is live there, or None if that cannot be told. It disturbs no run."""
    path = (directory / LOCK).resolve()
    with _guard:  # closing the file would free a lock of this process
        if path in _held or not path.exists():
            return path in _held
        try:
            with open(path, "rb") as file:
                os.lockf(file.fileno(), os.F_TEST, 0)
        except BlockingIOError:
            return True
        except (OSError, AttributeError) as error:
            # Some systems say "denied" for a lock that is held. Opening names the file.
            return (isinstance(error, PermissionError) and error.filename is None) or None
    return False


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
