"""Cutting a round into tasks.

Batches are fixed by the round's orders, and so are their leaves: the runs of samples whose moments
are merged in order. Timing decides only how they are shipped: quick batches travel together, and a
slow one is shared out leaf by leaf. Neither changes a bit of the result.
"""

import math
from collections.abc import Iterator

from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.engine.worker import Piece
from mimc_core.methods import Term

_LEAVES = 256
_TASKS_A_WORKER = 8
_SLOW_BATCH_SECONDS = 0.1
_SHORTEST_TASK_SECONDS = 0.002
_TASK_SECONDS_A_WORKER = 0.025  # keeps the driver's load flat as workers are added
_LONGEST_TASK_SECONDS = 4.0  # bounds the wait for a checkpoint or an interrupt


def cut_round(hierarchy: Hierarchy, workers: int) -> Iterator[list[Piece]]:
    """The tasks that finish the round under way, costliest samples first."""
    state = hierarchy.state
    starts = {term: state.samples(term) for term in state.orders}
    seconds = {term: hierarchy.seconds(term) for term in state.orders}
    total = sum((order.samples - starts[t]) * seconds[t] for t, order in state.orders.items())
    longest = min(_LONGEST_TASK_SECONDS, (hierarchy.job.goal.max_seconds or math.inf) / 10)
    share = min(longest, total / (_TASKS_A_WORKER * workers) if workers > 1 else math.inf)
    share = max(share, _SHORTEST_TASK_SECONDS)
    full = min(share, _TASK_SECONDS_A_WORKER * workers)

    task: list[Piece] = []
    load = 0.0
    for term in sorted(state.orders, key=lambda term: -seconds[term]):
        for piece in _pieces(hierarchy, term, starts[term], share / seconds[term]):
            task.append(piece)
            load += piece.size * seconds[term]
            if load + piece.size * seconds[term] > full:
                yield task
                task, load = [], 0.0
    if task:
        yield task


def _pieces(hierarchy: Hierarchy, term: Term, first: int, wanted: float) -> Iterator[Piece]:
    order, solves = hierarchy.state.orders[term], hierarchy.solves(term)
    lanes, seconds = hierarchy.job.sampler.batch_multiple, hierarchy.seconds(term)
    for batch_start in range(first, order.samples, order.batch):
        size = min(order.batch, order.samples - batch_start)
        leaf = lanes * math.ceil(size / (_LEAVES * lanes))
        step = leaf * max(int(wanted / leaf), 1) if size * seconds > _SLOW_BATCH_SECONDS else size
        for at in range(0, size, step):
            yield Piece(
                term, solves, batch_start + at, min(step, size - at), leaf, batch_start, size
            )
