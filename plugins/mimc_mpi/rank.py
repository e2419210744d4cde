"""A rank that solves. It leaves each call to a worker process, which it can end or lose.

A solver that crashed in the rank itself would take the whole MPI job with it.
"""

import os
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, wait
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import mimc_core as mimc

_POLL_SECONDS = 0.02
# With these, a solver that starts MPI would take itself for this rank.
_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "HYDI_")


class _Rank:
    def __init__(self, orders: Any, worker: Executor) -> None:
        self._orders, self._worker = orders, worker
        self._functions: dict[int, Callable[..., Any]] = {}
        self._ended: set[int] = set()
        self._first_live, self._is_dismissed = 0, False

    def solve(self, number: int, function: int, args: Any, kwargs: Any) -> Any:
        while function not in self._functions and not self._is_ended(number):
            time.sleep(_POLL_SECONDS / 20)
        if self._is_ended(number):
            return None
        call = self._worker.submit(self._functions[function], *args, **kwargs)
        while not wait([call], _POLL_SECONDS).done:
            if self._is_ended(number) and call.cancel():
                return None
        return call.result()

    def wait_for_dismissal(self) -> None:
        while not self._is_dismissed:
            self._read_orders()
            time.sleep(_POLL_SECONDS / 20)

    def _is_ended(self, number: int) -> bool:
        self._read_orders()
        return number < self._first_live or number in self._ended

    def _read_orders(self) -> None:
        while self._orders.Iprobe(0, status=(status := MPI.Status())):
            self._orders.Recv(message := bytearray(status.Get_count()), 0)
            match pickle.loads(message):
                case "function", key, pickled:
                    self._functions[key] = pickle.loads(pickled)
                case "end", numbers:
                    self._ended.update(numbers)
                case "end before", number:
                    self._first_live, self._ended, self._functions = number, set(), {}
                case _:
                    self._is_dismissed = True


_serving: list[_Rank] = []


def solve(*call: Any) -> Any:
    return _serving[0].solve(*call)


@contextmanager
def serving(orders: Any, ranks_on_node: int) -> Iterator[None]:
    for name in [name for name in os.environ if name.startswith(_LAUNCHERS)]:
        del os.environ[name]
    cores = os.cpu_count() or 1
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, str(max(min(bound, cores // ranks_on_node), 1)))
    with mimc.Processes(1).open() as (worker, _):
        _serving.append(rank := _Rank(orders, worker))
        yield
        rank.wait_for_dismissal()
