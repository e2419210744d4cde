"""Backends inside this process."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

import attrs

from mimc_core.backends.base import Backend
from mimc_core.backends.daemon_pool import DaemonPool
from mimc_core.backends.inline import Inline
from mimc_core.errors import ConfigError


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= 4096:
        raise ConfigError.expected("workers", "a count from 1 to 4096", workers)


@attrs.frozen
class Serial(Backend):
    """The calling thread: for debuggers, and samplers that are not thread-safe."""

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        yield Inline(), 1


@attrs.frozen
class Threads(Backend):
    """Threads, one per core by default. They pay off when the sampler releases the GIL."""

    workers: int | None = None

    def __attrs_post_init__(self) -> None:
        check_workers(self.workers)

    @contextmanager
    def open(self) -> Iterator[tuple[Executor, int]]:
        workers = self.workers or usable_cores()
        with DaemonPool(workers) as pool:
            yield pool, workers
