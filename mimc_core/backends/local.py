"""Backends inside this process."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import attrs

from mimc_core.backends.base import Backend
from mimc_core.errors import ConfigError


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= 4096:
        raise ConfigError.expected("workers", "a count from 1 to 4096", workers)


class _Inline(Executor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@attrs.frozen
class Serial(Backend):
    """The calling thread: for debuggers, and samplers that are not thread-safe."""

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        yield _Inline(), 1


@attrs.frozen
class Threads(Backend):
    """Threads, one per core by default. They pay off when the sampler releases the GIL."""

    workers: int | None = None

    def __attrs_post_init__(self) -> None:
        check_workers(self.workers)

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        workers = self.workers or usable_cores()
        pool = ThreadPoolExecutor(workers, "mimc") if workers > 1 else _Inline()
        try:
            yield pool, workers
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
