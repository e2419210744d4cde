"""The engine's tasks, carried out on values that have been told.

A trial, an audit or a retry takes several calls, each chosen by the last. Such a task is run from
its start whenever a call is told, until it comes to none that is missing.
"""

from collections import Counter
from typing import Any, NamedTuple

import attrs

from mimc_core.checkpoint.format_2 import as_tuples, packed_array, unpacked_array
from mimc_core.checkpoint.format_3 import read_errand_key
from mimc_core.execution.calls import Caller, Elsewhere, Piece, Values
from mimc_core.execution.claims import Task
from mimc_core.execution.worker import Worker
from mimc_core.ledger.shelf import ErrandKey
from mimc_core.ledger.state import Probe
from mimc_core.outputs import Form

CallKey = tuple[int, int, int, int]
"""The start, the size and the number of solves; and how often that call was made before."""


class Call(NamedTuple):
    values: Values
    seconds: float
    """Per sample."""


Calls = dict[CallKey, Call]


def key_of(piece: Piece, repeat: int) -> CallKey:
    return piece.start, piece.size, len(piece.solves), repeat


class Missing(Exception):
    def __init__(self, probe: Probe | None, piece: Piece, repeat: int) -> None:
        self.probe, self.piece, self.repeat = probe, piece, repeat


class _Lookup(Elsewhere):
    def __init__(self, calls: Calls) -> None:
        self._calls, self._made = calls, Counter[CallKey]()

    def call(self, caller: Caller, probe: Probe | None, piece: Piece) -> Values:
        repeat = self._made[first := key_of(piece, 0)]
        self._made[first] += 1
        if (found := self._calls.get(key_of(piece, repeat))) is None:
            raise Missing(probe, piece, repeat)
        return found.values


def answer(worker: Worker, task: Task, calls: Calls) -> Any:
    """What the worker would return. It raises `Missing` for the first call that it lacks."""
    caller = attrs.evolve(worker.caller, elsewhere=_Lookup(calls))
    worker = Worker(caller, worker.statistic, worker.root)
    seconds = min((each.seconds for each in calls.values()), default=0.0)
    if task.method == "probe":
        probe, trials = worker.probe(None, task.pieces)
        return attrs.evolve(probe, seconds=seconds), trials
    if task.method == "audit":
        assert task.probe
        return worker.audit(task.probe, task.pieces)
    form = next((each.values.form for each in calls.values()), Form())
    solved = worker.solved(task.probe or Probe((), form, 0.0), task.pieces[0])
    return [attrs.evolve(solved, seconds=seconds)]


def records(told: dict[ErrandKey, Calls]) -> list[dict[str, Any]]:
    return [
        {
            "task": task,
            "call": key,
            "values": packed_array(made.values),
            "form": made.form.to_json(),
            "draws": made.draws,
            "approximations": sorted(made.approximations),
            "held": made.held,
            "seconds": seconds,
        }
        for task, calls in told.items()
        for key, (made, seconds) in calls.items()
    ]


def read_records(saved: Any) -> dict[ErrandKey, Calls]:
    told: dict[ErrandKey, Calls] = {}
    for record in saved:
        values, form = unpacked_array(record["values"]), Form.from_json(record["form"])
        draws, remarks = as_tuples(record["draws"]), frozenset(as_tuples(record["approximations"]))
        made = Values(values, form, draws, [], remarks, record["held"])
        calls = told.setdefault(read_errand_key(record["task"]), {})
        calls[as_tuples(record["call"])] = Call(made, record["seconds"])
    return told
