"""Running tasks on an executor."""

import logging
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol

import attrs

from mimc_core.backends.base import Capacity
from mimc_core.backends.portable import PortableFunction
from mimc_core.errors import SamplerError
from mimc_core.execution.claims import Task
from mimc_core.execution.isolation import Isolation, isolated
from mimc_core.execution.worker import Worker
from mimc_core.indices import Index, coarse_first

log = logging.getLogger("mimc")

_TICK_SECONDS = 0.1
_STALL_SECONDS = 0.03  # a run whose tasks come back sooner has no use for solving ahead
_DOUBT_SECONDS = 1.0
_IN_FLIGHT_A_WORKER = 2
_MOST_LOSSES = 3
_REPLAYS_SHOWN = 8


class Source(Protocol):
    """Where the tasks that are needed come from."""

    done: bool

    def ask(self, workers: int) -> Iterator[Task]: ...
    def tell(self, task: Task, answer: Any) -> None: ...
    def withdraw(self, task: Task, seconds: float) -> None: ...
    def cores(self, task: Task) -> int: ...


class Spare(Protocol):
    """Where idle workers get tasks that may be needed later."""

    def ask(self, idle: int, workers: int, running: Sequence[Task]) -> Iterator[Task]: ...
    def is_wanted(self, task: Task) -> bool: ...
    def give_up(self, task: Task) -> None: ...


@attrs.define(eq=False)
class _Flight:
    task: Task
    cores: int
    is_ahead: bool = False
    losses: int = 0
    began: float = 0.0
    due: float = 0.0
    """When its bad news is believed."""

    @property
    def age(self) -> float:
        return time.perf_counter() - self.began


class Runner:
    """Keeps the workers busy, until the source is done."""

    def __init__(
        self,
        worker: Worker,
        pool: tuple[Executor, Capacity],
        source: Source,
        spare: Spare | None = None,
        timeouts: Sequence[float] = (),
    ) -> None:
        self._worker, (self._executor, self._capacity) = worker, pool
        self._source, self._spare, self._timeouts = source, spare, timeouts
        self._function = PortableFunction(worker, worker.caller.name)
        self._isolation: Isolation | None = None
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._running: dict[Future[Any], _Flight] = {}
        self._doubted: list[tuple[_Flight, Any]] = []
        self._next: _Flight | None = None
        self._latest: list[Task] = []
        self._load = self._losses = 0

    @property
    def workers(self) -> int:
        return max(self._capacity() if callable(self._capacity) else self._capacity, 1)

    @property
    def has_no_worker(self) -> bool:
        return callable(self._capacity) and self._capacity() < 1

    def running_indices(self) -> list[Index]:
        """The finest index of each running task or, if none is running, of the last to finish."""
        tasks = [each.task for each in self._running.values()][: self.workers] or self._latest
        return coarse_first({max((p.solves[0] for p in task.pieces), key=sum) for task in tasks})

    def run(self, tick: Callable[[], None]) -> None:
        """`tick` is called whenever the state may be looked at, and stops the runner by raising."""
        try:
            while True:
                if not any(isinstance(news, BaseException) for _, news in self._doubted):
                    self._send_needed(workers := self.workers)
                    if self._source.done:
                        return
                    self._send_ahead(workers)
                self._collect()
                tick()
                self._believe()
        except Exception:
            self._salvage()
            raise
        finally:
            for future, flight in self._running.items():
                future.cancel()
                if flight.is_ahead:
                    self._source.withdraw(flight.task, flight.age)
            if self._isolation:
                self._isolation.close()

    def _send_needed(self, workers: int) -> None:
        while self._load < _IN_FLIGHT_A_WORKER * workers:
            if self._next is None:
                if (task := next(self._source.ask(workers), None)) is None:
                    return
                self._next = _Flight(task, self._source.cores(task))
            flight = self._next
            flight.cores = min(flight.cores, workers)
            # An executor would start a queued task as soon as one core is free.
            may_queue = flight.cores == 1 and self._load == len(self._running)
            if not may_queue and self._load + flight.cores > workers:
                return
            self._next = None
            if self._submit(flight).done():  # it ran in this thread, and a tick is due
                return

    def _send_ahead(self, workers: int) -> None:
        if (spare := self._spare) is None or not self._running:
            return
        if self._next or self._load > workers:
            for future, flight in list(self._running.items()):
                can_end = flight.is_ahead and not future.running()
                if can_end and not spare.is_wanted(flight.task) and future.cancel():
                    self._land(future)
                    self._source.withdraw(flight.task, flight.age)
        elif self._load < workers and next(iter(self._running.values())).age > _STALL_SECONDS:
            running = [each.task for each in self._running.values() if each.is_ahead]
            for task in spare.ask(workers - self._load, workers, running):
                self._submit(_Flight(task, min(self._source.cores(task), workers), is_ahead=True))

    @cached_property
    def _isolated_function(self) -> PortableFunction:
        worker = self._worker
        caller, self._isolation = isolated(worker.caller, self._timeouts)
        return PortableFunction(Worker(caller, worker.statistic, worker.root), caller.name)

    def _submit(self, flight: _Flight) -> Future[Any]:
        """Once a second worker has died, the sampler is taken to be the cause."""
        isolates = self._timeouts or flight.losses or self._losses > 1
        function = self._isolated_function if isolates else self._function
        flight.began = time.perf_counter()
        try:
            future = self._executor.submit(function, *flight.task)
        except BrokenExecutor as error:
            raise self._loss(flight.task, error) from error
        self._running[future] = flight
        self._load += flight.cores
        future.add_done_callback(self._finished.put)
        return future

    def _land(self, future: Future[Any]) -> _Flight:
        flight = self._running.pop(future)
        self._load -= flight.cores
        return flight

    def _collect(self) -> None:
        wait = _STALL_SECONDS if self._spare and self._load < self.workers else _TICK_SECONDS
        now = time.perf_counter()
        wait = max(min(wait, _TICK_SECONDS, *(each.due - now for each, _ in self._doubted[:1])), 0)
        with suppress(queue.Empty):
            future = self._finished.get(timeout=wait)
            while True:
                if future in self._running:
                    self._receive(self._land(future), future)
                future = self._finished.get_nowait()

    def _receive(self, flight: _Flight, future: Future[Any]) -> None:
        self._latest = [task := flight.task]
        try:
            answer = future.result()
        except (BrokenExecutor, CancelledError) as error:
            flight.losses, self._losses = flight.losses + 1, self._losses + 1
            if isinstance(error, BrokenExecutor) and flight.losses < _MOST_LOSSES:
                self._submit(flight)
                log.warning("%s; its batches run again", str(error).rstrip("."))
                return
            answer = self._loss(task, error)
            answer.__cause__ = error
        except Exception as error:
            answer = error
        if isinstance(answer, Exception) and flight.is_ahead and self._spare:
            self._spare.give_up(task)  # if it is ever needed, it will raise then
            self._source.withdraw(task, flight.age)
        elif _is_bad_news(task, answer):
            # A batch system signals all of a job's processes, and may reach this one last. What
            # the signal did to a solve must not pass for a fault of its sample.
            usual = task.probe.seconds if task.probe else 0.0
            flight.due = time.perf_counter() + min(max(flight.age, usual), _DOUBT_SECONDS)
            self._doubted.append((flight, answer))
        else:
            self._source.tell(task, answer)

    def _believe(self) -> None:
        """In the order of its coming, so that the first error is the one raised."""
        while self._doubted and self._doubted[0][0].due <= time.perf_counter():
            flight, news = self._doubted.pop(0)
            if isinstance(news, Exception):
                raise news
            self._source.tell(flight.task, news)

    def _salvage(self) -> None:
        """Tell what has come back whole."""
        for future, flight in list(self._running.items()):
            if future.done() and not future.cancelled() and future.exception() is None:
                self._land(future)
                if not _is_bad_news(flight.task, future.result()):
                    with suppress(SamplerError):  # the first is the one to tell
                        self._source.tell(flight.task, future.result())

    def _loss(self, task: Task, error: BaseException) -> SamplerError:
        caller = self._worker.caller
        calls = [caller.replay(task.probe, piece) for piece in task.pieces]
        if len(calls) > _REPLAYS_SHOWN:
            calls[_REPLAYS_SHOWN:] = [f"# and {len(calls) - _REPLAYS_SHOWN} more"]
        reason = str(error).rstrip(".") or "it was cancelled"
        return SamplerError(
            f"a task of {caller.name} at index {task.pieces[0].solves[0]} was lost: "
            f"{reason}. To see whether the sampler crashes or runs out of memory there, "
            "call\n  " + "\n  ".join(calls)
        )


def _is_bad_news(task: Task, answer: Any) -> bool:
    if isinstance(answer, Exception):
        return True
    return not task.is_errand and any(each.failures for each in answer)
