"""Calls that are made in a process of their own, so that a crash or a hang is a failed solve.

This works on any backend: the worker stays alive, and retries or gives up as after an exception.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import attrs

from mimc_core.backends.parent import Child, Died
from mimc_core.backends.portable import PortableFunction
from mimc_core.errors import MimcError
from mimc_core.execution.calls import Caller, Elsewhere, Piece, Values
from mimc_core.execution.values import Unusable
from mimc_core.ledger.state import Probe
from mimc_core.sampling.warm_up import load_kernels

_DEATHS = 2  # the first may have been the machine's doing, and must not cost a sample


def isolated(caller: Caller, timeouts: Sequence[float]) -> tuple[Caller, "Isolation"]:
    isolation = Isolation(PortableFunction(partial(_in_child, caller), caller.name), timeouts)
    return attrs.evolve(caller, elsewhere=isolation), isolation


def _in_child(caller: Caller, *call: Any) -> Values | None:
    """Without a call, it only starts up, which no time limit should count."""
    load_kernels(caller.sampling)
    return attrs.evolve(caller, pads=call[0]).call(*call[1:]) if call else None


class Isolation(Elsewhere):
    """Each thread has its own process. `timeouts` are by level, and the last holds beyond."""

    def __init__(self, function: Callable[..., Any], timeouts: Sequence[float]) -> None:
        self._function, self._timeouts = function, timeouts
        self._children: dict[int, tuple[int, Child]] = {}
        self._numbers, self._lock, self._closed = itertools.count(), threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Isolation, (self._function, self._timeouts)

    def process(self) -> int:
        return self._child()[0]

    def call(self, caller: Caller, probe: Probe | None, piece: Piece) -> Values:
        limit = self._limit(piece)
        for _ in range(_DEATHS):
            child, overdue = self._child()[1], threading.Event()
            timer = threading.Timer(min(limit, threading.TIMEOUT_MAX), _end, (child, overdue))
            timer.daemon = True
            timer.start()
            try:
                made: Values = child.call(self._function, (caller.pads, probe, piece), {})
            except Died as death:
                if overdue.is_set():
                    fact = f"did not return within solve_timeout ({limit:g} s for this call)"
                    raise Unusable("time", fact) from None
                ending = str(death)
            else:
                return made
            finally:
                timer.cancel()
        raise Unusable("runs", f"killed its process ({ending})")

    def close(self) -> None:
        with self._lock:
            self._closed, children = True, [child for _, child in self._children.values()]
        for child in children:
            child.stop()
        for child in children:
            child.reap()

    def _limit(self, piece: Piece) -> float:
        """A batch gets the time of two samples. If that is too little, it is solved in parts."""
        timeouts = self._timeouts or [float("inf")]
        each = sum(timeouts[min(max(index), len(timeouts) - 1)] for index in piece.solves)
        return each * min(piece.size, 2)

    def _child(self) -> tuple[int, Child]:
        thread = threading.get_ident()
        known = self._children.get(thread)
        if known and not known[1].is_stopped:
            return known
        if known:
            known[1].reap()
        with self._lock:
            if self._closed:
                raise MimcError("the run is over")
            self._children[thread] = known = next(self._numbers), Child({})
        try:
            known[1].call(self._function, (), {})
        except Died as death:
            raise MimcError(f"a process died as it loaded the sampler ({death})") from None
        return known


def _end(child: Child, overdue: threading.Event) -> None:
    overdue.set()
    child.stop()
