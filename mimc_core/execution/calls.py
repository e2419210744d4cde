"""Calling a sampler: its noise, its values, and what to do when a solve fails."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core.design.declarations import fixed_batch
from mimc_core.errors import SamplerError
from mimc_core.execution.values import Unusable, bad_value, call_sampler, cannot_be_averaged
from mimc_core.indices import Floats, Index
from mimc_core.ledger.state import Probe
from mimc_core.ledger.terms import Term
from mimc_core.outputs import Form
from mimc_core.sampler import Sampler
from mimc_core.sampling.noise import Approximation, Draw, Noise, numbers_held

_TRIAL_STREAM = (2,)
_PARTS = 16  # that a batch which raised is cut into, to find the samples at fault

OCCASIONAL = "If only the odd solve fails, set max_failed (such as 0.01) or retries"


class Piece(NamedTuple):
    """Samples `start` to `start + size` of a term, which may begin a batch, or end it."""

    term: Term | None
    """None for trial samples, which have random noise of their own."""
    solves: list[Index]
    start: int
    size: int
    begins: bool = False
    ends: bool = False

    def part(self, first: int, size: int) -> "Piece":
        return Piece(self.term, self.solves, self.start + first, min(size, self.size - first))


class Values(NamedTuple):
    values: Floats
    """(solves, samples, outputs), with NaN throughout a sample that failed."""
    form: Form
    draws: Sequence[Draw]
    failures: list[tuple[int, str]]
    """The number of each sample that failed, and how."""
    approximations: frozenset[Approximation] = frozenset()
    held: int = 0


class FailedSolve(SamplerError):
    """A failure that `retries` or `max_failed` may allow a run to get past."""


def fails_too_often(failed: int, taken: int, share: float) -> bool:
    """Whether the rate of failure is clearly above `share`.

    A few samples can exceed it by chance, so Chernoff's bound must put that chance below 1/1000.
    """
    if failed <= share * taken or not share:
        return failed > share * taken
    sides = (failed, share), (taken - failed, 1 - share)
    return sum(n * math.log(n / (p * taken)) for n, p in sides if n) > math.log(1000)


class Elsewhere(ABC):
    """Makes a caller's calls, if its own process does not."""

    @abstractmethod
    def call(self, caller: "Caller", probe: Probe | None, piece: Piece) -> Values:
        """As `Caller.call`."""

    def process(self) -> int:
        """A number for the process that will make this thread's next call."""
        return 0


@attrs.frozen
class Caller:
    sampler: Sampler
    name: str
    sampling: type[Noise]
    seed: int
    retries: int = 0
    keeps_failures: bool = False
    pads: bool = True
    elsewhere: Elsewhere | None = None

    def _size(self, piece: Piece) -> int:
        """Of its call. Beyond the piece come the next samples, whose values are dropped."""
        return max(piece.size, self.pads * fixed_batch(self.sampler, piece.solves[0]))

    def replay(self, probe: Probe | None, piece: Piece) -> str:
        """The call that a piece makes, as code."""
        kind, stream = self._noise_of(piece)
        arguments = f"{self._size(piece)}, seed={self.seed}, stream={stream}, start={piece.start}"
        arguments += f", layout={probe.layout}" if probe and kind.replicates > 1 else ""
        return f"sampler.sample({piece.solves}, mimc.{kind.__name__}({arguments}))"

    def error(
        self, probe: Probe | None, piece: Piece, fault: Unusable, kind: type = SamplerError
    ) -> SamplerError:
        summary = f"{self.name} {fault.fact} at index {piece.solves[0]}."
        summary += fault.advice and f" {fault.advice}."
        replay = f"To replay that batch, call\n  {self.replay(probe, piece)}\n{fault.frames}"
        error: SamplerError = kind(f"{summary} {replay}".rstrip())
        error.summary = summary
        return error

    def solve(self, probe: Probe | None, piece: Piece, tries: int = 0) -> Values:
        """The values of a piece, after any retries. Without a probe it is one trial sample."""
        try:
            made = self.call(probe, piece)
        except Unusable as fault:
            if fault.check == "shape":
                raise self.error(probe, piece, fault) from None
            may_go_on = self.retries or self.keeps_failures or fault.check == "time"
            if self._size(piece) > 1 and may_go_on:
                return attrs.evolve(self, pads=False)._in_parts(probe, piece, tries)
            if (again := self._after_failure(probe, piece, tries, fault.fact)) is None:
                fault.advice = OCCASIONAL
                raise self.error(probe, piece, fault, FailedSolve) from fault.__cause__
            return again
        if (bad := cannot_be_averaged(made.values)) is None:
            return made
        values, failures = made.values.copy(), []
        for row in np.flatnonzero(bad.any(axis=(0, 2))).tolist():
            how = bad_value(values[:, row][bad[:, row]][0])
            if (again := self._after_failure(probe, piece.part(row, 1), tries, how.fact)) is None:
                how.fact += f" for sample {row} of a batch"
                how.advice = ". ".join(filter(None, (how.advice, OCCASIONAL)))
                raise self.error(probe, piece, how, FailedSolve)
            if probe is None:  # a lone None did not show the form
                return again
            values[:, row] = again.values[:, 0]
            failures += again.failures
        return made._replace(values=values, failures=failures)

    def _in_parts(self, probe: Probe | None, piece: Piece, tries: int) -> Values:
        step = -(-piece.size // _PARTS)
        starts = range(0, piece.size, step)
        parts = [self.solve(probe, piece.part(at, step), tries) for at in starts]
        return Values(
            np.concatenate([part.values for part in parts], axis=1),
            parts[0].form,
            max((part.draws for part in parts), key=len),
            [failure for part in parts for failure in part.failures],
            frozenset().union(*(part.approximations for part in parts)),
            max(part.held for part in parts),
        )

    def _after_failure(
        self, probe: Probe | None, sample: Piece, tries: int, how: str
    ) -> Values | None:
        """Try one sample again, or else give NaN for it. None if the settings allow neither."""
        if tries < self.retries:
            return self.solve(probe, sample, tries + 1)
        if not (self.keeps_failures and probe):
            return None
        blank = np.full((len(sample.solves), 1, probe.form.size), np.nan)
        return Values(blank, probe.form, (), [(sample.start, how)])

    def call(self, probe: Probe | None, piece: Piece) -> Values:
        """One call, whose values may be NaN. It may raise `Unusable`."""
        if self.elsewhere:
            return self.elsewhere.call(self, probe, piece)
        noise = self.noise(probe, piece)
        sampler = self.sampler._in_state(probe.state) if probe and probe.tunes else self.sampler
        values, form = call_sampler(sampler, piece.solves, noise, probe.form if probe else None)
        declared, held = frozenset(noise._approximations), numbers_held(noise)
        return Values(values[:, : piece.size], form, noise.draws, [], declared, held)

    def noise(self, probe: Probe | None, piece: Piece) -> Noise:
        kind, stream = self._noise_of(piece)
        layout = probe.layout if probe else ()
        return kind(self._size(piece), self.seed, stream, piece.start, layout)

    def _noise_of(self, piece: Piece) -> tuple[type[Noise], tuple[int, ...]]:
        return (Noise, _TRIAL_STREAM) if piece.term is None else (self.sampling, piece.term.stream)
