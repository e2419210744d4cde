"""Running tasks on an executor, and merging their moments in an order that timing cannot change."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from mimc_core.backends.base import Capacity
from mimc_core.backends.portable import PortableFunction
from mimc_core.errors import SamplerError
from mimc_core.execution.calls import Piece, fails_too_often
from mimc_core.execution.tasks import Schedule
from mimc_core.execution.worker import Outcome, Worker
from mimc_core.indices import Index, coarse_first
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.methods import Term
from mimc_core.planning.moments import Moments
from mimc_core.planning.state import FEWEST_SAMPLES, Order, Tally

_TICK_SECONDS = 0.1
_IN_FLIGHT_A_WORKER = 2
_REPLAYS_SHOWN = 8
_FAILURES_KEPT = 1000  # at each index
_REFERENCE_SECONDS = 0.3  # of samples, which a resume solves again


class Runner:
    """`tick` is called whenever the state may be looked at, and stops the runner by raising."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        worker: Worker,
        executor: Executor,
        workers: Capacity,
        tick: Callable[[], None],
    ) -> None:
        self.hierarchy, self.worker, self._state = hierarchy, worker, hierarchy.state
        self._executor, self._capacity, self._tick = executor, workers, tick
        self._function = PortableFunction(worker, worker.caller.name)
        self._running: dict[Future[Any], list[Piece]] = {}
        self._latest: list[Piece] = []
        self._out_of_order: dict[tuple[Term | None, int], tuple[Piece, Outcome]] = {}

    @property
    def workers(self) -> int:
        return max(self._capacity() if callable(self._capacity) else self._capacity, 1)

    @property
    def has_no_worker(self) -> bool:
        return callable(self._capacity) and self._capacity() < 1

    def running_indices(self) -> list[Index]:
        """The finest index of each running task or, if none is running, of the last to finish."""
        tasks = list(self._running.values())[: self.workers] or [self._latest]
        return coarse_first({max((p.solves[0] for p in task), key=sum) for task in tasks if task})

    def call_worker(self, method: str, pieces: list[Piece]) -> Any:
        """Call a method of the worker on `pieces`, as one task. They enter no tally."""
        tasks, results = iter([pieces]), []
        self._run(method, lambda: next(tasks, []), lambda _, result: results.append(result))
        return results[0]

    def finish_round(self, longest_task: float) -> None:
        """Carry out the state's orders. If stopped, each term keeps its samples up to a gap."""
        state = self._state
        while any(state.taken(term) < order.samples for term, order in state.orders.items()):
            schedule = Schedule(self.hierarchy, lambda: self.workers, longest_task)
            try:
                self._run("sample", schedule.next_task, self._merge_in_order)
            finally:
                self._out_of_order.clear()
                self.hierarchy.forget_predictions()
            for term in state.orders:  # failed samples must still leave enough for a variance
                lacking = FEWEST_SAMPLES - state.samples(term)
                if lacking > 0 and state.tallies[term].failures:
                    state.orders[term] = Order(state.taken(term) + lacking, 1)
        state.rounds += bool(state.orders)
        state.index_set, state.orders = state.next_set, {}

    def _run(
        self, method: str, source: Callable[[], list[Piece]], sink: Callable[[Any, Any], None]
    ) -> None:
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        running = self._running = {}
        try:
            while True:
                while len(running) < _IN_FLIGHT_A_WORKER * self.workers and (task := source()):
                    with self._explaining_loss(task):
                        future = self._executor.submit(
                            self._function, method, self._state.probe, task
                        )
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
                        self._latest = task
                        sink(task, result)
                        future = finished.get_nowait()
                self._tick()
        except Exception:
            for future, task in running.items():
                if future.done() and not future.cancelled() and future.exception() is None:
                    with suppress(SamplerError):  # the first is the one to tell
                        sink(task, future.result())
            raise
        finally:
            for future in running:
                future.cancel()

    @contextmanager
    def _explaining_loss(self, task: list[Piece]) -> Iterator[None]:
        try:
            yield
        except (BrokenExecutor, CancelledError) as error:
            calls = [self.worker.caller.replay(self._state.probe, piece) for piece in task]
            if len(calls) > _REPLAYS_SHOWN:
                calls[_REPLAYS_SHOWN:] = [f"# and {len(calls) - _REPLAYS_SHOWN} more"]
            reason = str(error).rstrip(".") or "it was cancelled"
            raise SamplerError(
                f"a task of {self.worker.caller.name} at index {task[0].solves[0]} was lost: "
                f"{reason}. To see whether the sampler crashes or runs out of memory there, "
                "call\n  " + "\n  ".join(calls)
            ) from error

    def _merge_in_order(self, task: list[Piece], outcomes: list[Outcome]) -> None:
        for piece, outcome in zip(task, outcomes, strict=True):
            term = piece.term
            assert term is not None
            self._out_of_order[term, piece.start] = piece, outcome
            while due := self._out_of_order.pop((term, self._state.taken(term)), None):
                self._append(term, *due)

    def _append(self, term: Term, piece: Piece, outcome: Outcome) -> None:
        tally, probe, columns = self._state.tallies.get(term), self._state.probe, None
        assert probe
        earlier = None if tally is None else tally.moments if piece.begins else tally.earlier
        if not isinstance(batch := outcome.samples, Moments):
            columns = batch
            if tally and tally.unfinished is not None:
                columns = np.concatenate([tally.unfinished, columns], axis=1)
            start = piece.start + piece.size - columns.shape[1]
            batch = Moments.of(columns, start, self.worker.caller.sampling.replicates, probe.blocks)
        reach = piece.start + piece.size
        if tally is None:
            reference = reach, batch.means_and_spreads(probe.width)
            tally = Tally(batch, 0, outcome.seconds, outcome.drawn, reference)
        # The reference ends before the first failure, so that a mended sampler still matches it.
        is_clean_start = not (earlier or tally.failures or outcome.failures)
        if is_clean_start and tally.taken and reach * tally.seconds < _REFERENCE_SECONDS:
            tally.reference = reach, batch.means_and_spreads(probe.width)
        tally.drawn = tally.drawn or outcome.drawn  # a call that raised shows no draws
        tally.moments = batch if earlier is None else earlier.merged(batch)
        tally.earlier, tally.unfinished = (None, None) if piece.ends else (earlier, columns)
        tally.taken, tally.seconds = reach, min(tally.seconds, outcome.seconds)
        if tally.first_differing is None:
            tally.first_differing = outcome.first_differing
        self._state.tallies[term] = tally
        self._state.add_approximations(outcome.approximations)
        if outcome.failures:
            tally.failures += outcome.failures[: _FAILURES_KEPT - len(tally.failures)]
            self._judge_failures(piece, tally.taken - tally.samples, outcome.failures)

    def _judge_failures(self, piece: Piece, failed: int, latest: list[tuple[int, str]]) -> None:
        """Judge each failure by the samples up to it, so that where pieces end does not matter."""
        share = self.hierarchy.design.max_failed
        for count, (number, how) in enumerate(latest, start=failed - len(latest) + 1):
            if fails_too_often(count, number + 1, share):
                what = f"failed in {count} of {number + 1} samples"
                advice = f"That is more than max_failed = {share:g} allows; the last one {how}"
                sample, caller = piece.part(number - piece.start, 1), self.worker.caller
                raise SamplerError(caller.error(self._state.probe, sample, what, advice))
