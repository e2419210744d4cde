"""The calls that a run needs now, and what becomes of their values."""

import json
import zlib
from collections.abc import Iterator
from typing import Any

from mimc_core.by_hand import told
from mimc_core.by_hand.task import Task
from mimc_core.config.job import Job
from mimc_core.costs import Geometric, Work
from mimc_core.engine.run import Run
from mimc_core.errors import ConfigError
from mimc_core.execution.calls import Piece, Values
from mimc_core.execution.claims import Task as Parent
from mimc_core.execution.memory import Memory
from mimc_core.execution.stages import Errands
from mimc_core.execution.values import Unusable, read_values
from mimc_core.ledger.entries import Solved
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.shelf import ErrandKey
from mimc_core.ledger.state import Probe
from mimc_core.ledger.terms import Term

_FEWEST_TASKS = 256  # at an index, before a task holds more than one sample


class Desk:
    def __init__(self, job: Job, ledger: Ledger, calls: dict[ErrandKey, told.Calls]) -> None:
        self.run, self.calls = Run(job, ledger), calls
        identity = json.dumps([job.seed, job.config["sampling"], job.config["method"]])
        self._identity = f"{zlib.crc32(identity.encode()):08x}"
        hierarchy = self.run.hierarchy
        declares_work = type(job.cost) is Work and hierarchy.work(hierarchy.first_term)
        self._is_timed = not (declares_work or type(job.cost) is Geometric)

    def ask(self) -> list[Task]:
        self.run.advance()
        return [task for parent in self._parents() for task in self._tasks(parent)]

    def tell(self, task: Task, values: Any, seconds: float | None) -> list[Solved] | None:
        """The samples that this call completes, or None if it has changed anything else."""
        if task.run != self._identity:
            raise ConfigError("belongs to a run with another seed, sampling or method", "task")
        if not self._is_open(parent := task.parent):
            return []
        if seconds is None and self._is_timed and not self.run.setting.fixed:
            raise ConfigError(
                "this run's costs are times, and it could not time this task. Give seconds=, or "
                "have the sampler declare its work",
                "seconds",
            )
        call = told.Call(self._read(task, values), (seconds or 0.0) / task.piece.size)
        calls = {told.key_of(task.piece, task.repeat): call} | self.calls.pop(parent.key, {})
        try:
            answer = told.answer(self.run.worker, parent, calls)
        except told.Missing:
            self.calls[parent.key] = calls
            return None
        self.run.tell(parent, answer)
        self.run.advance()
        return None if parent.is_errand or len(calls) > 1 else list(answer)

    def _read(self, task: Task, given: Any) -> Values:
        piece, probe, use = task.piece, self.run.ledger.state.probe, task.use()
        form = probe.form if probe else None
        try:
            values, form = read_values(given, len(piece.solves), task.unused.size, form)
        except Unusable as fault:
            raise self.run.worker.caller.error(probe, piece, fault) from None
        values = values[:, : piece.size].copy()
        return Values(values, form, use.draws, [], use.approximations, use.held)

    def _is_open(self, parent: Parent) -> bool:
        """Whether its answer is still of use."""
        run, piece = self.run, parent.pieces[0]
        if parent.is_errand:
            is_due = isinstance(run.stage, Errands) and parent.key == run.stage.tasks[0].key
            return is_due and run.claims.is_open(parent)
        assert piece.term
        return run.claims.gap(piece.term, piece.start)[0] < piece.start + piece.size

    def _parents(self) -> Iterator[Parent]:
        run, state = self.run, self.run.ledger.state
        if isinstance(run.stage, Errands):
            yield from run.stage.tasks
        counts = {term: order.samples for term, order in state.orders.items()}
        # Sobol' points are laid out by the trial's draws, and a budget may shrink the pilot.
        is_known = run.setting.fixed or not self._is_timed
        if state.probe is None and is_known and run.setting.replicates == 1:
            counts = {} if run.job.goal.max_work else run.pilot()
        for term in sorted(counts, key=lambda term: (-sum(term.levels), term)):
            size = self._size(term, counts[term])
            for start, stop in run.claims.gaps(term, counts[term]):
                cuts = range(start - start % size + size, stop, size)
                for first, last in zip([start, *cuts], [*cuts, stop], strict=True):
                    piece = Piece(term, run.hierarchy.solves(term), first, last - first)
                    yield Parent("solve", state.probe, [piece])

    def _size(self, term: Term, count: int) -> int:
        """It follows from the round alone, so that each `ask` cuts the same tasks."""
        run, state = self.run, self.run.ledger.state
        lanes, order = run.job.sampler.batch_multiple, state.orders.get(term)
        batch = order.batch if order else Memory(run.hierarchy, state).batch_size(term, 1)
        return min(lanes * max(count // lanes // _FEWEST_TASKS, 1), batch)

    def _tasks(self, parent: Parent) -> Iterator[Task]:
        calls, first = self.calls.get(parent.key, {}), parent.pieces[0]
        wanted = [first]
        if parent.method == "probe":  # the calls that every trial begins with
            pair = min(self.run.job.sampler.max_batch(first.solves[0]) or 2, 2)
            wanted += [first._replace(start=1), first._replace(size=pair)]
        elif parent.method == "audit" and first.term:
            wanted += [first._replace(solves=first.solves[:1])]
        due = [
            (piece, wanted[:at].count(piece))
            for at, piece in enumerate(wanted)
            if told.key_of(piece, wanted[:at].count(piece)) not in calls
        ]
        if due:
            yield from (self._task(parent, parent.probe, *each) for each in due)
            return
        try:
            told.answer(self.run.worker, parent, calls)
        except told.Missing as missing:
            yield self._task(parent, missing.probe, missing.piece, missing.repeat)

    def _task(self, parent: Parent, probe: Probe | None, piece: Piece, repeat: int) -> Task:
        kind = {"probe": "trial", "audit": "audit"}.get(parent.method, "sample")
        is_difference = piece.term and piece.term.differenced
        solves = piece.solves[:1] + piece.solves[1:][-1:] if is_difference else piece.solves
        parts = [kind, *(".".join(map(str, index)) for index in solves)]
        again = repeat + (not parent.is_errand and piece != parent.pieces[0])
        parts += [f"n{piece.start}x{piece.size}", *([f"again{again}"] if again else [])]
        noise = self.run.worker.caller.noise(probe, piece)
        return Task("-".join(parts), self._identity, parent, piece, repeat, noise)
