"""Running tasks on an executor, and merging their moments in an order that timing cannot change."""

import queue
from collections.abc import Generator
from concurrent.futures import Executor, Future

import attrs
import numpy as np

from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.engine.state import Tally
from mimc_core.engine.tasks import cut_round
from mimc_core.engine.worker import Outcome, Piece, Worker
from mimc_core.methods import Term
from mimc_core.statistics.moments import merged, replicate_gains

_TICK_SECONDS = 0.1


class Runner:
    def __init__(self, hierarchy: Hierarchy, executor: Executor, workers: int) -> None:
        self.hierarchy, self.workers = hierarchy, workers
        self._state, self._executor = hierarchy.state, executor
        self._early: dict[tuple[Term, int], list[tuple[Piece, Outcome]]] = {}
        job = hierarchy.job
        worker = Worker(job.sampler, job.name, job.sampling, job.seed)
        if self._state.probe is None:
            root = hierarchy.resolution(hierarchy.root)
            self._state.probe = executor.submit(worker.run_probe, root).result()
        self._worker = attrs.evolve(worker, probe=self._state.probe)

    def finish_round(self) -> Generator[None, None, None]:
        """Carry out the state's orders. Yields whenever the state may be looked at."""
        tasks = cut_round(self.hierarchy, self.workers)
        finished: queue.SimpleQueue[Future[list[Outcome]]] = queue.SimpleQueue()
        running: dict[Future[list[Outcome]], list[Piece]] = {}
        try:
            while True:
                while finished.empty() and len(running) < 2 * self.workers:
                    if (task := next(tasks, None)) is None:
                        break
                    future = self._executor.submit(self._worker.run, task)
                    running[future] = task
                    future.add_done_callback(finished.put)
                if not running and finished.empty():
                    break
                try:
                    future = finished.get(timeout=_TICK_SECONDS)
                except queue.Empty:
                    yield
                    continue
                for piece, outcome in zip(running.pop(future), future.result(), strict=True):
                    self._absorb(piece, outcome)
                yield
        finally:
            for future in running:
                future.cancel()
            self.hierarchy.forget_predictions()
        self._close_round()

    def _absorb(self, piece: Piece, outcome: Outcome) -> None:
        term, tallies = piece.term, self._state.tallies
        self._early.setdefault((term, piece.batch_start), []).append((piece, outcome))
        while parts := self._early.get(key := (term, self._state.samples(term))):
            if sum(part.size for part, _ in parts) < parts[0][0].batch_size:
                break
            outcomes = [o for _, o in sorted(self._early.pop(key), key=lambda p: p[0].start)]
            batch = outcomes[0].rows
            if len(outcomes) > 1:
                batch = merged(np.concatenate([o.rows for o in outcomes]))[None]
            seconds = min(o.seconds for o in outcomes)
            if tally := tallies.get(term):
                tally.moments = merged(batch, onto=tally.moments)
                tally.seconds = min(tally.seconds, seconds)
            else:
                tallies[term] = Tally(batch[0], seconds, max(o.drawn for o in outcomes))

    def _close_round(self) -> None:
        state = self._state
        if self.hierarchy.job.sampling.replicates > 1:
            for tally in map(state.tallies.__getitem__, state.orders):
                tally.gains.append((tally.samples, replicate_gains(tally.moments)))
        state.rounds += bool(state.orders)
        state.indices, state.orders = state.next_indices, {}
