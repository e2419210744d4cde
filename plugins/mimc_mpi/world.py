"""The ranks of this job, from its first run until rank 0 exits."""

import atexit
import itertools
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from functools import cache, partial
from typing import Any

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor

import mimc_core as mimc
from mimc_mpi import rank

_GATHERING_SECONDS = 0.02
_LINGERING_SECONDS = 2.0


@cache
def join() -> "World":
    """Every rank calls this, and only rank 0 returns."""
    if MPI.COMM_WORLD.size < 2:
        raise mimc.ConfigError(
            "mpi needs a rank to drive and at least one to solve, but this process is alone. Start "
            "it as in `mpiexec -n 4 mimc run ...`, with the launcher of the MPI that mpi4py uses",
            "backend",
        )
    if MPI.COMM_WORLD.rank:
        # A launcher signals every rank. These must stay, until rank 0 has saved the run.
        for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
            with suppress(AttributeError, ValueError):
                signal.signal(getattr(signal, name), lambda *_: None)
    orders, node = MPI.COMM_WORLD.Dup(), MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED)
    if MPI.COMM_WORLD.rank == 0:
        return World(orders)
    is_second_on_node = node.rank == 1
    with rank.serving(orders, node.size), MPICommExecutor():
        pass
    orders.Barrier()
    sys.stdout.flush()
    MPI.Finalize()
    _outlive_rank_0(wakes_launcher=is_second_on_node)
    os._exit(0)  # what follows the run in a script is for rank 0 alone


def _outlive_rank_0(*, wakes_launcher: bool) -> None:
    """MPICH's launcher can lose rank 0's exit status, unless that rank is the first to end, and
    output wakes the launcher before the others end too.
    """
    time.sleep(_LINGERING_SECONDS)
    if wakes_launcher:
        with suppress(OSError):
            os.write(2, b"\n")
    time.sleep(_LINGERING_SECONDS / 10)


class World:
    """`orders` carries what mpi4py's pool cannot: functions, once, and the end of a call."""

    def __init__(self, orders: Any) -> None:
        self._orders, self.workers = orders, orders.size - 1
        self._pool: Any = MPICommExecutor().__enter__()
        self._numbers = itertools.count()
        self._sent: list[Any] = []
        self._lock = threading.Lock()
        self._ending: list[int] = []
        atexit.register(self._leave)

    def executor(self) -> Executor:
        return _RunExecutor(self)

    def number(self) -> int:
        return next(self._numbers)

    def tell_all(self, *order: Any) -> None:
        with self._lock:
            self._sent = [each for each in self._sent if not each.Test()]
            message = pickle.dumps(order)
            self._sent += [self._orders.Isend(message, at + 1) for at in range(self.workers)]

    def submit(self, *call: Any) -> Future[Any]:
        future: Future[Any] = self._pool.submit(rank.solve, *call)
        return future

    def end(self, number: int) -> None:
        """No rank is known to have the call. So all are told, of several calls at a time."""
        with self._lock:
            if not self._ending:
                threading.Timer(_GATHERING_SECONDS, self._send_endings).start()
            self._ending.append(number)

    def _send_endings(self) -> None:
        with self._lock:
            numbers, self._ending = self._ending, []
        self.tell_all("end", numbers)

    def _leave(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.tell_all("leave")
        MPI.Request.Waitall(self._sent)
        self._orders.Barrier()


class _RunExecutor(Executor):
    """A future stays pending while it runs, and cancelling it then ends the call."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._functions: dict[Callable[..., Any], int] = {}

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        world, outer = self._world, Future[Any]()
        if fn not in self._functions:
            pickled, key = pickle.dumps(fn), world.number()
            world.tell_all("function", key, pickled)
            self._functions[fn] = key
        inner = world.submit(number := world.number(), self._functions[fn], args, kwargs)
        outer.add_done_callback(partial(self._withdraw, number, inner))
        inner.add_done_callback(partial(_relay, outer))
        return outer

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._world.tell_all("end before", self._world.number())

    def _withdraw(self, number: int, inner: Future[Any], outer: Future[Any]) -> None:
        if outer.cancelled() and not inner.cancel():
            self._world.end(number)


def _relay(outer: Future[Any], inner: Future[Any]) -> None:
    with suppress(InvalidStateError):  # it was cancelled
        try:
            outer.set_result(inner.result())
        except BaseException as error:
            outer.set_exception(error)
