"""The forms in which samples come back from a worker."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core.indices import Floats, Index
from mimc_core.ledger.moments import Moments
from mimc_core.ledger.terms import Term
from mimc_core.sampling.noise import Approximation


class Entry(NamedTuple):
    """The next `size` samples of a term: a whole batch, or a piece of one."""

    samples: Moments | Floats
    """The moments of a whole batch; else the columns of `columns_of`."""
    size: int
    seconds: float = 0.0
    """Per sample."""
    drawn: int = 1
    """Random numbers per sample."""
    ends_batch: bool = True
    failures: tuple[tuple[int, str], ...] = ()
    first_differing: int | None = None
    """The first sample whose two solves differ."""
    approximations: frozenset[Approximation] = frozenset()


@attrs.frozen(eq=False)
class Batch:
    """A whole batch that its worker has reduced to moments. It serves only the round under way."""

    term: Term
    start: int
    entry: Entry

    @property
    def stop(self) -> int:
        return self.start + self.entry.size

    @property
    def failures(self) -> tuple[tuple[int, str], ...]:
        return self.entry.failures


@attrs.define(eq=False)
class Solved:
    """Consecutive samples as the sampler gave them. They serve any round and any statistic."""

    term: Term
    solves: list[Index]
    start: int
    values: Floats
    """(solves, samples, outputs), with NaN throughout a sample that failed."""
    setup: str
    """The `Probe.setup` that was taken for granted."""
    seconds: float = 0.0
    drawn: int = 1
    failures: tuple[tuple[int, str], ...] = ()
    approximations: frozenset[Approximation] = frozenset()
    is_stored: bool = False
    """Whether the run's file of samples has them, so that a checkpoint need not."""

    @property
    def stop(self) -> int:
        return self.start + int(self.values.shape[1])

    def part(self, start: int, stop: int) -> "Solved":
        if (start, stop) == (self.start, self.stop):
            return self
        values = self.values[:, start - self.start : stop - self.start]
        failures = tuple(each for each in self.failures if start <= each[0] < stop)
        return attrs.evolve(self, start=start, values=values, failures=failures)

    @staticmethod
    def joined(parts: Sequence["Solved"]) -> "Solved":
        return attrs.evolve(
            parts[0],
            values=np.concatenate([each.values for each in parts], axis=1),
            seconds=min(each.seconds for each in parts),
            drawn=next((each.drawn for each in parts if each.drawn), 0),
            failures=tuple(failure for each in parts for failure in each.failures),
            approximations=frozenset().union(*(each.approximations for each in parts)),
        )
