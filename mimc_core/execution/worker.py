"""What runs on a worker: solve, and return the values or, for a quick batch, their moments."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from mimc_core.design.features import Features
from mimc_core.execution import guards
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.reducing import reduced
from mimc_core.indices import Floats, Index
from mimc_core.ledger.entries import Batch, Solved
from mimc_core.ledger.state import Probe
from mimc_core.sampling.warm_up import load_kernels
from mimc_core.statistics import Statistic

SLOW_SECONDS = 0.1
"""A sampler slower than this gets no untimed call to warm up, and its values always come back."""


@attrs.define
class _Process:
    """What a process that solves has done so far."""

    lock: Any = attrs.field(factory=threading.Lock)
    is_warm: bool = False
    first: Probe | None = None
    """What its first trial sample showed."""
    fingerprint: str | None = None


@attrs.define(eq=False)
class Worker:
    """One for each process, shared by its threads. A task names one of its methods."""

    caller: Caller
    statistic: Statistic
    root: Index
    copied: bool = False
    _processes: dict[int, _Process] = attrs.field(factory=dict, init=False)
    _features: Features | None = attrs.field(default=None, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self.caller, self.statistic, self.root, True)

    def __call__(self, method: str, *arguments: Any) -> Any:
        load_kernels(self.caller.sampling)
        task: Callable[..., Any] = getattr(self, method)
        return task(*arguments)

    def trial(self, size: int = 1) -> Piece:
        return Piece(None, [self.root], 0, size)

    def probe(self, _: None, pieces: Sequence[Piece]) -> tuple[Probe, Floats]:
        self._process().is_warm = True
        return guards.trial_solves(self.caller, self.root)

    def glance(self, probe: Probe | None, pieces: Sequence[Piece]) -> tuple[Probe, Floats]:
        """What the first trial sample shows by itself."""
        made = self.caller.solve(probe, self.trial())
        return Probe(tuple(made.draws), made.form, 0.0), made.values[0]

    def audit(self, probe: Probe, pieces: Sequence[Piece]) -> int:
        (piece,) = pieces
        if piece.term is None:
            return guards.audit_seed(self.caller, probe, self.root, piece.size, self.copied)
        return guards.audit_order(self.caller, probe, piece)

    def replay(self, probe: Probe, pieces: Sequence[Piece]) -> Solved:
        """Samples whose time does not matter."""
        return self.solved(probe, pieces[0])

    def solve(self, probe: Probe | None, pieces: Sequence[Piece]) -> list[Solved]:
        """Without a probe, the trial is still under way, and a glance stands in for it."""
        probe = self._warmed(probe)
        return [self.solved(probe, piece) for piece in pieces]

    def sample(self, probe: Probe, pieces: Sequence[Piece]) -> list[Solved | Batch]:
        self._warmed(probe)
        with self._process().lock:
            self._features = features = self._features or Features(
                self.statistic, self.caller.sampler, probe.form
            )
        answers: list[Solved | Batch] = []
        for piece in pieces:
            each = self.solved(probe, piece)
            if piece.begins and piece.ends and each.seconds < SLOW_SECONDS:
                entry = reduced(each, self.caller, probe, features)
                answers.append(Batch(each.term, each.start, entry))
            else:
                answers.append(each)
        return answers

    def solved(self, probe: Probe, piece: Piece) -> Solved:
        assert piece.term is not None
        began = time.perf_counter()
        made = self.caller.solve(probe, piece)
        return Solved(
            piece.term,
            piece.solves,
            piece.start,
            made.values,
            probe.setup(self.caller.sampling.replicates),
            (time.perf_counter() - began) / piece.size,
            made.held,
            tuple(made.failures),
            made.approximations,
        )

    def _process(self) -> _Process:
        elsewhere = self.caller.elsewhere
        return self._processes.setdefault(elsewhere.process() if elsewhere else 0, _Process())

    def _warmed(self, probe: Probe | None) -> Probe:
        """A sampler's first call may compile, and must not be timed."""
        process = self._process()
        with process.lock:
            if probe is None:
                is_due = process.first is None
            else:
                is_due = not process.is_warm and (
                    probe.seconds < SLOW_SECONDS or bool(probe.fingerprint)
                )
            if is_due:
                process.first, values = self.glance(probe, ())
                process.fingerprint = None if process.is_warm else guards.fingerprint(values)
            process.is_warm = True
        if probe and process.fingerprint == probe.fingerprint:
            raise guards.copied_generator(self.caller.name)
        known = probe or process.first
        assert known
        return known
