"""What runs on a worker: solve, form the statistic's features, return their moments."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mimc_core.design.features import Features
from mimc_core.execution import guards
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.values import Unusable
from mimc_core.indices import Floats, Index
from mimc_core.ledger.ledger import Entry
from mimc_core.ledger.moments import Moments, columns_of
from mimc_core.ledger.state import Probe
from mimc_core.sampling.warm_up import load_kernels
from mimc_core.statistics import Statistic

_TRIAL_SECONDS = 0.1  # a sampler slower than this gets no untimed call to warm up


@attrs.define(eq=False)
class Worker:
    """One for each process, shared by its threads. A task names one of its methods."""

    caller: Caller
    statistic: Statistic
    root: Index
    copied: bool = False
    _warm: bool = attrs.field(default=False, init=False)
    _warming: Any = attrs.field(factory=threading.Lock, init=False)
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
        self._warm = True
        return guards.trial_solves(self.caller, self.root)

    def audit(self, probe: Probe, pieces: Sequence[Piece]) -> int:
        (piece,) = pieces
        if piece.term is None:
            return guards.audit_seed(self.caller, probe, self.root, piece.size, self.copied)
        return guards.audit_order(self.caller, probe, piece)

    def sample(self, probe: Probe, pieces: Sequence[Piece]) -> list[Entry]:
        with self._warming:  # a sampler's first call may compile, and must not be timed
            if not self._warm and (probe.seconds < _TRIAL_SECONDS or probe.fingerprint):
                values = self.caller.solve(probe, self.trial()).values
                if guards.fingerprint(values) == probe.fingerprint:
                    raise guards.copied_generator(self.caller.name)
            self._warm = True
            self._features = self._features or Features(
                self.statistic, self.caller.sampler, probe.form
            )
        return [self._run(probe, self._features, piece) for piece in pieces]

    def _run(self, probe: Probe, features: Features, piece: Piece) -> Entry:
        began = time.perf_counter()
        values, _, _, failures, approximations, drawn = self.caller.solve(probe, piece)
        seconds, first_differing = (time.perf_counter() - began) / piece.size, None
        if len(values) == 2 and (differ := (np.abs(values[0] - values[1]) > 0).any(axis=1)).any():
            first_differing = piece.start + int(differ.argmax())
        failed = [number - piece.start for number, _ in failures]
        if failed:  # the statistic is spared the NaNs
            values[:, failed] = 0.0 if len(failed) == piece.size else np.nanmax(values, axis=(0, 1))
        columns = columns_of(made := features.of(values, probe.state))
        columns[:, failed] = 0.0
        if made.base is not values.base and not np.isfinite(columns).all():
            fault = Unusable("finite", "gave features that are not finite")
            raise self.caller.error(probe, piece, fault)
        columns[:, failed] = np.nan
        samples: Moments | Floats = columns
        if piece.begins and piece.ends:
            samples = Moments.of(
                columns, piece.start, self.caller.sampling.replicates, probe.blocks
            )
        return Entry(
            samples,
            piece.size,
            seconds,
            drawn,
            piece.ends,
            tuple(failures),
            first_differing,
            approximations,
        )
