"""An executor that the caller made, and that stays the caller's to shut down."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import attrs

from mimc_core.backends.base import Backend
from mimc_core.backends.local import usable_cores
from mimc_core.backends.portable import FunctionKey, NotLoaded, PortableFunction

log = logging.getLogger("mimc")

# `Executor` has no word for its size. mpi4py's pools have the first; Python's and loky's, the last.
_SIZES = ("num_workers", "max_workers", "_max_workers")


@attrs.frozen
class Borrowed(Backend):
    executor: Executor
    workers: int | None = None

    @classmethod
    def adopt(cls, thing: object, workers: int | None) -> Backend | None:
        return cls(thing, workers) if isinstance(thing, Executor) else None

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        yield _SendOnDemand(self.executor), self.workers or self._detect_workers()

    def _detect_workers(self) -> int:
        for name in _SIZES:
            if isinstance(size := getattr(self.executor, name, None), int) and size > 0:
                return size
        kind, cores = type(self.executor).__name__, usable_cores()
        log.warning("taking this %s to have %d workers; pass workers= to say", kind, cores)
        return cores


class _SendOnDemand(Executor):
    """Sends a large function to a worker only when a task comes back because it was missing."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        outer: Future[Any] = Future()

        def send(function: Callable[..., Any]) -> None:
            inner = self._executor.submit(function, *args, **kwargs)
            outer.add_done_callback(partial(_withdraw, inner))
            inner.add_done_callback(receive)

        def receive(inner: Future[Any]) -> None:
            with suppress(InvalidStateError):  # the run may have ended meanwhile
                try:
                    if not isinstance(result := inner.result(), NotLoaded):
                        outer.set_result(result)
                    elif not outer.done():
                        send(fn)
                except BaseException as error:
                    outer.set_exception(error)

        send(FunctionKey(fn) if isinstance(fn, PortableFunction) else fn)
        return outer


def _withdraw(inner: Future[Any], outer: Future[Any]) -> None:
    if outer.cancelled():
        inner.cancel()
