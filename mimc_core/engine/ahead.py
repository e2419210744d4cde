"""What idle workers solve: the samples that later rounds will probably order.

Their answers only wait on the ledger's shelf, so a wrong guess costs time and changes no bit.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from mimc_core.engine.judging import judge
from mimc_core.engine.run import Run
from mimc_core.execution.calls import Piece
from mimc_core.execution.claims import Task
from mimc_core.execution.memory import Memory
from mimc_core.execution.prices import Prices
from mimc_core.execution.tasks import TASK_SECONDS_A_WORKER
from mimc_core.ledger.state import State
from mimc_core.ledger.terms import Term
from mimc_core.planning.forecast import forecast

_QUICKEST_SECONDS = 1e-3  # of a sample. The values of quicker ones cost too much to bring back
_SHORTEST_TASK_SECONDS = 0.02
_MOST_NUMBERS = 2**22  # that are solved ahead for one term
_THINKING_SHARE = 0.05
_MARGINS = 1.0, 2.0
"""Multiples of the forecast's counts. All of one is handed out before any of the next."""
_BOLDNESS = 1.0  # the risk that may be under way, for each worker


class _Wish(NamedTuple):
    term: Term
    samples: int
    seconds: float
    """Per sample, or 0 before anything has been timed."""


class Ahead:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._wishes: list[_Wish] = []
        self._most: dict[Term, int] = {}
        self._failed: set[Term | None] = set()
        self._stage: tuple[bool, int] | None = None
        self._sizes: dict[Term, int] = {}
        self._due = 0.0
        self._situation: tuple[object, ...] = ()
        self._task_sizes: dict[_Wish, int] = {}
        self._prices: Prices | None = None
        self._slowest = math.inf

    def ask(self, idle: int, workers: int, running: Sequence[Task]) -> Iterator[Task]:
        """Tasks for at most `idle` of the `workers`, given those of its own that are `running`."""
        run = self._run
        self._think()
        shelf = run.ledger.shelf
        situation = idle, len(running), shelf.arrivals, len(shelf.answers), self._due, self._stage
        if situation == self._situation:  # as it mostly is, while a slow sample holds up a round
            return
        self._situation = situation
        room = _BOLDNESS * workers - sum(map(self._risk, running))
        for tasks in [self._audit(), *(self._tasks(wish, workers) for wish in self._wishes)]:
            for task in tasks:
                cores, risk = min(run.cores(task), workers), self._risk(task)
                if cores > idle or risk > max(room, 0) or task.pieces[0].term in self._failed:
                    break
                idle, room = idle - cores, room - risk
                yield run.claims.add(task)
            if not idle:
                return

    def _risk(self, task: Task) -> float:
        """A sample that outlasts the slowest so far may hold its worker while rounds need it.

        The further beyond that it lies, the rougher its forecast too, so fewer such are begun.
        """
        term = task.pieces[0].term
        if term is None or self._prices is None or task.is_errand:
            return 0.0
        ratio = self._prices.seconds(term) / self._slowest
        return self._run.cores(task) * math.sqrt(ratio) if ratio > 1 else 0.0

    def is_wanted(self, task: Task) -> bool:
        self._think()
        piece, orders = task.pieces[0], self._run.ledger.state.orders
        if task.is_errand or piece.term is None:
            return True
        ordered = orders[piece.term].samples if piece.term in orders else 0
        return piece.start < max(ordered, self._most.get(piece.term, 0))

    def give_up(self, task: Task) -> None:
        self._failed.add(task.pieces[0].term)

    def _audit(self) -> Iterator[Task]:
        if (audit := next(self._run.audits(), None)) and self._run.claims.is_open(audit.task):
            yield audit.task

    def _tasks(self, wish: _Wish, workers: int) -> Iterator[Task]:
        run, state, (term, samples, seconds) = self._run, self._run.ledger.state, wish
        ordered = state.orders[term].samples if term in state.orders else 0
        while (gap := run.claims.gap(term, ordered))[0] < samples:
            if wish not in self._task_sizes:
                self._task_sizes[wish] = self._size(term, samples - ordered, seconds, workers)
            size = self._task_sizes[wish]
            piece = Piece(term, run.hierarchy.solves(term), gap[0], min(size, gap[1] - gap[0]))
            yield Task("solve", state.probe, [piece])

    def _size(self, term: Term, count: int, seconds: float, workers: int) -> int:
        run, lanes = self._run, self._run.job.sampler.batch_multiple
        probe = run.ledger.state.probe
        longest = min(TASK_SECONDS_A_WORKER * workers, run.longest_task)
        share = min(max(count * seconds / workers / 4, _SHORTEST_TASK_SECONDS), longest)
        size = lanes * max(int(share / seconds / lanes) if seconds else 1, 1)
        memory = Memory(run.hierarchy, run.ledger.state)
        return min(size, memory.batch_size(term, probe.form.size if probe else 1))

    def _think(self) -> None:
        """Forecast again, if the state has changed much and the run can spare the time."""
        state = self._run.ledger.state
        stage = state.probe is None, state.rounds
        sizes = {term: each.taken.bit_length() // 2 for term, each in state.tallies.items()}
        if stage != self._stage:
            self._failed.clear()
        elif sizes == self._sizes or time.perf_counter() < self._due:
            return
        began = time.thread_time()  # a wait for a busy processor must not put off the next forecast
        self._stage, self._sizes, self._wishes = stage, sizes, list(self._wished(state))
        self._task_sizes.clear()
        self._most = {wish.term: wish.samples for wish in self._wishes}
        self._due = time.perf_counter() + (time.thread_time() - began) / _THINKING_SHARE

    def _wished(self, state: State) -> Iterator[_Wish]:
        run = self._run
        if state.probe is None:
            counts = run.pilot()
            for term in sorted(counts, key=lambda term: -sum(term.levels)):
                yield _Wish(term, counts[term], 0.0)
            return
        if run.setting.fixed or (model := judge(run.hierarchy, state)) is None:
            return
        self._prices = prices = Prices(run.hierarchy, state)
        self._slowest = max(map(prices.seconds, [*state.tallies, *state.orders]))
        budget = attrs.evolve(run.budget(), spent=prices.spent(state))
        counts = forecast(model, run.setting, budget, ranged=False).end.counts
        for margin in _MARGINS:
            wanted = self._affordable(counts, margin, state, prices)
            if budget.spent + budget.work(wanted) <= budget.max_work:
                for term in sorted(wanted, key=prices.seconds, reverse=True):
                    yield _Wish(term, wanted[term], prices.seconds(term))

    def _affordable(
        self, counts: Mapping[Term, int], margin: float, state: State, prices: Prices
    ) -> dict[Term, int]:
        assert state.probe
        solves, size = self._run.hierarchy.solves, state.probe.form.size
        return {
            term: min(
                math.ceil(margin * count),
                state.taken(term) + _MOST_NUMBERS // (size * len(solves(term))),
            )
            for term, count in counts.items()
            if prices.seconds(term) >= _QUICKEST_SECONDS
        }
