"""Cutting a round into tasks.

Batches are fixed by the round's orders, and moments are formed a batch at a time. Timing decides
only how they are shipped: quick batches travel together, and a slow one goes in pieces. Neither
changes a bit of the result.
"""

import heapq

from mimc_core.design.hierarchy import Hierarchy
from mimc_core.execution.calls import Piece
from mimc_core.execution.claims import Claims
from mimc_core.execution.prices import Prices
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.state import FEWEST_SAMPLES
from mimc_core.ledger.terms import Term

_TASKS_A_WORKER = 8
_LAST_TASKS_A_WORKER = 48  # tasks shrink to this share as a round ends, so that none idles long
_SLOW_BATCH_SECONDS = 0.1
_SHORTEST_TASK_SECONDS = 0.002
_DISPATCH_SECONDS = 0.003  # what a cluster's scheduler spends on a task, while all workers wait
TASK_SECONDS_A_WORKER = 0.025  # keeps the driver's load flat as workers are added


class Schedule:
    """All terms advance together, so that a round that is cut short has still lowered the error."""

    def __init__(
        self, ledger: Ledger, claims: Claims, hierarchy: Hierarchy, prices: Prices, longest: float
    ) -> None:
        self._ledger, self._claims, self._hierarchy = ledger, claims, hierarchy
        self._longest, state = longest, ledger.state
        self._next = dict.fromkeys(state.orders, 0)
        self._first = {term: state.batch_start(term) for term in state.orders}
        left = {
            term: sum(stop - start for start, stop in claims.gaps(term, order.samples))
            for term, order in state.orders.items()
        }
        self._guesses = {term: prices.seconds(term) for term in left}
        self._total = self._left = sum(n * self._guesses[term] for term, n in left.items())
        self._queue: list[tuple[float, float, Term]] = []
        self._untimed: list[Term] = []
        for term in left:
            self._enqueue(term)

    def next_task(self, workers: int) -> list[Piece]:
        """Empty if there is nothing to send until more has come back."""
        tallies = self._ledger.state.tallies
        for term in [term for term in self._untimed if term in tallies]:
            self._untimed.remove(term)
            self._enqueue(term)
        task: list[Piece] = []
        load, share = 0.0, self._share(workers)
        most = min(share, TASK_SECONDS_A_WORKER * workers)
        while self._queue:
            term = self._queue[0][2]
            piece = self._piece(term, share)
            # A term that has not been timed may take any time, so it travels alone.
            load += piece.size * tallies[term].seconds if term in tallies else most
            if task and load > most:
                break
            heapq.heappop(self._queue)
            task.append(piece)
            self._next[term] += piece.size
            self._left -= piece.size * self._guesses[term]
            if term in tallies or self._guesses[term] > _SHORTEST_TASK_SECONDS:
                self._enqueue(term)
            else:
                self._untimed.append(term)
        return task

    def _enqueue(self, term: Term) -> None:
        at = self._next[term] = self._claims.gap(term, self._next[term])[0]
        first, end = self._first[term], self._ledger.state.orders[term].samples
        if at < min(FEWEST_SAMPLES, end):  # these let an index join, after its parents
            heapq.heappush(self._queue, (-1.0, sum(term.levels), term))
        elif at < end:
            heapq.heappush(self._queue, ((at - first) / (end - first), -self._guesses[term], term))

    def _share(self, count: int) -> float:
        """The seconds that the next task may take."""
        total = self._total
        tapered = max(min(total / _TASKS_A_WORKER, self._left / 2), total / _LAST_TASKS_A_WORKER)
        worth_sending = min(_DISPATCH_SECONDS * count, total / (2 * count))
        fair = max(tapered / count, worth_sending) if count > 1 else self._longest
        return max(min(fair, self._longest), _SHORTEST_TASK_SECONDS)

    def _piece(self, term: Term, share: float) -> Piece:
        state, (at, limit) = self._ledger.state, self._claims.gap(term, self._next[term])
        order, tally = state.orders[term], state.tallies.get(term)
        start = at - (at - self._first[term]) % order.batch
        end = min(start + order.batch, order.samples)
        size, lanes = min(end, limit) - at, self._hierarchy.design.sampler.batch_multiple
        if tally is None:  # the root's first task gives an estimate, whatever hangs after it
            opens_run = not at and term == self._hierarchy.first_term
            size = min(size, max(lanes, FEWEST_SAMPLES * opens_run))
        elif size * tally.seconds > _SLOW_BATCH_SECONDS:
            size = min(size, lanes * max(int(share / tally.seconds / lanes), 1))
        return Piece(term, self._hierarchy.solves(term), at, size, at == start, at + size == end)
