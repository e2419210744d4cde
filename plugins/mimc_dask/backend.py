"""Which cluster to use. Dask is imported only when a run starts."""

import logging
import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from importlib.util import find_spec
from typing import Any

import attrs

import mimc_core as mimc
from mimc_dask.executor import ClusterExecutor
from mimc_dask.local import local_cluster

_ADDRESS = 'the address of a scheduler, as "tcp://HOST:PORT"'
_SPARE_SECONDS = 1.0
_Opened = tuple[Executor, int | Callable[[], int]]


@attrs.frozen
class Dask(mimc.Backend):
    """The cluster whose scheduler is at `address`; without one, a local cluster for this run.

    A local cluster has `workers` processes, one per core by default. On another, the run follows
    the number of threads as workers come and go, unless `workers` fixes the number to plan for.
    """

    address: str | None = None
    workers: int | None = None
    timeout: float = 10.0
    """The seconds to wait for the scheduler to answer."""

    replaces_workers = True

    def __attrs_post_init__(self) -> None:
        if self.address is not None and not self.address.strip():
            raise mimc.ConfigError.expected("address", _ADDRESS, self.address)
        if self.workers is not None and not 1 <= self.workers <= 4096:
            raise mimc.ConfigError.expected("workers", "a count from 1 to 4096", self.workers)
        if not 0 < self.timeout < math.inf:
            raise mimc.ConfigError.expected("timeout", "a positive number of seconds", self.timeout)
        if find_spec("distributed") is None:
            raise mimc.ConfigError("dask needs an extra: pip install 'mimc[dask]'", "name")

    @property
    def ends_calls(self) -> bool:
        return self.address is None

    @classmethod
    def adopt(cls, thing: object, workers: int | None) -> mimc.Backend | None:
        distributed = sys.modules.get("distributed")  # whoever has a client has imported it
        if distributed and isinstance(thing, distributed.Client):
            return _GivenClient(thing, workers)
        return None

    @contextmanager
    def open(self) -> Iterator[_Opened]:
        with ExitStack() as stack:
            address = self.address or stack.enter_context(local_cluster(self.workers))
            executor = stack.enter_context(ClusterExecutor(partial(self._client, address)))
            yield executor, self.workers or executor.threads

    @contextmanager
    def _client(self, address: Callable[[], str] | str) -> Iterator[Any]:
        from distributed.utils import silence_logging_cmgr

        client = self._connect(address)
        try:
            # Dask logs a traceback there when a time limit ends the scheduler with the run.
            with _quiet(logging.getLogger("distributed.batched")):
                yield client
        finally:
            with silence_logging_cmgr(logging.CRITICAL):  # one that is reconnecting logs an error
                client.close()

    def _connect(self, address: Callable[[], str] | str) -> Any:
        from distributed import Client  # slow, so it overlaps with a local cluster's start
        from distributed.comm import get_address_host_port

        where = address() if callable(address) else address
        try:
            get_address_host_port(where)
        except (ValueError, NotImplementedError) as error:
            raise mimc.ConfigError.expected("backend.address", _ADDRESS, where) from error
        try:
            # Dask's timeout does not cover a port that accepts the connection and stays silent.
            with mimc.Threads(1).open() as (thread, _):
                joining = thread.submit(Client, where, timeout=self.timeout, set_as_default=False)
                return joining.result(self.timeout + _SPARE_SECONDS)
        except OSError as error:
            raise mimc.ConfigError(
                f"no Dask scheduler answered at {where} in {self.timeout:g} s. Check the "
                "address that `dask scheduler` printed, or raise backend.timeout",
                "backend.address",
            ) from error
        except (RuntimeError, TypeError) as error:  # TLS without certificates, for one
            raise mimc.ConfigError(f"cannot join {where}: {error}", "backend.address") from error


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    level = logger.level
    logger.setLevel(max(level, logging.WARNING))
    try:
        yield
    finally:
        logger.setLevel(level)


@attrs.frozen
class _GivenClient(mimc.Backend):
    client: Any
    workers: int | None

    replaces_workers = True

    @contextmanager
    def open(self) -> Iterator[_Opened]:
        if self.client.asynchronous or self.client.status != "running":
            raise mimc.ConfigError("this Dask client is closed, or asynchronous", "backend")
        with ClusterExecutor(partial(nullcontext, self.client)) as executor:
            yield executor, self.workers or executor.threads
