"""Running tasks on an executor."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from mimc_core.backends.base import Capacity
from mimc_core.backends.portable import PortableFunction
from mimc_core.errors import SamplerError
from mimc_core.execution.stages import Task
from mimc_core.execution.worker import Worker
from mimc_core.indices import Index, coarse_first

_TICK_SECONDS = 0.1
_IN_FLIGHT_A_WORKER = 2
_REPLAYS_SHOWN = 8


class Runner:
    def __init__(self, worker: Worker, executor: Executor, workers: Capacity) -> None:
        self._caller, self._executor, self._capacity = worker.caller, executor, workers
        self._function = PortableFunction(worker, worker.caller.name)
        self._running: dict[Future[Any], Task] = {}
        self._latest: list[Task] = []

    @property
    def workers(self) -> int:
        return max(self._capacity() if callable(self._capacity) else self._capacity, 1)

    @property
    def has_no_worker(self) -> bool:
        return callable(self._capacity) and self._capacity() < 1

    def running_indices(self) -> list[Index]:
        """The finest index of each running task or, if none is running, of the last to finish."""
        tasks = list(self._running.values())[: self.workers] or self._latest
        return coarse_first({max((p.solves[0] for p in task.pieces), key=sum) for task in tasks})

    def run(
        self,
        ask: Callable[[int], Iterator[Task]],
        tell: Callable[[Task, Any], None],
        tick: Callable[[], None],
    ) -> None:
        """Keep the workers busy, until nothing is running and `ask` has no more.

        `tick` is called whenever the state may be looked at, and stops the runner by raising.
        """
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        running = self._running = {}
        try:
            while True:
                workers = self.workers
                while len(running) < _IN_FLIGHT_A_WORKER * workers and (
                    task := next(ask(workers), None)
                ):
                    with self._explaining_loss(task):
                        future = self._executor.submit(self._function, *task)
                    running[future] = task
                    future.add_done_callback(finished.put)
                    if future.done():  # it ran in this thread, and a tick is due
                        break
                if not running:
                    return
                with suppress(queue.Empty):
                    future = finished.get(timeout=_TICK_SECONDS)
                    while True:
                        with self._explaining_loss(task := running.pop(future)):
                            result = future.result()
                        self._latest = [task]
                        tell(task, result)
                        future = finished.get_nowait()
                tick()
        except Exception:
            for future, task in running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    with suppress(SamplerError):  # the first is the one to tell
                        tell(task, future.result())
            raise
        finally:
            for future in running:
                future.cancel()

    @contextmanager
    def _explaining_loss(self, task: Task) -> Iterator[None]:
        try:
            yield
        except (BrokenExecutor, CancelledError) as error:
            calls = [self._caller.replay(task.probe, piece) for piece in task.pieces]
            if len(calls) > _REPLAYS_SHOWN:
                calls[_REPLAYS_SHOWN:] = [f"# and {len(calls) - _REPLAYS_SHOWN} more"]
            reason = str(error).rstrip(".") or "it was cancelled"
            raise SamplerError(
                f"a task of {self._caller.name} at index {task.pieces[0].solves[0]} was lost: "
                f"{reason}. To see whether the sampler crashes or runs out of memory there, "
                "call\n  " + "\n  ".join(calls)
            ) from error
