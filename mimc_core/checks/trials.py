"""Samples differences along lines of indices, as deep as a time limit allows."""

import math
import time
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core.checks.clock import OutOfTime
from mimc_core.checks.harness import Harness
from mimc_core.checks.related_noise import Coarsened, Recorded
from mimc_core.checks.similarity import without_failed
from mimc_core.errors import ConfigError
from mimc_core.indices import Floats, Index, shifted
from mimc_core.ledger.terms import Term
from mimc_core.sampling.noise import Noise

FEWEST_SAMPLES = 64
"""With fewer, only a gross fault can show."""
_FOR_GROSS_FAULTS = 32
_MOST_SAMPLES = 8192
_MOST_VALUES = 2**20
_BATCH_SHARE = 0.02  # of the time, for one call of the first batches
_MOST_FIRST = 1024
_TRIALS_SHARE = 0.8
_AXIS_LEVELS = 6
_MIXED_LEVELS = 2
_MIXED_DIRECTIONS = 3


class Batch(NamedTuple):
    """One call for a difference, which the exact checks repeat with some change."""

    term: Term
    solves: list[Index]
    noise: Noise
    values: Floats


@attrs.frozen
class Trial:
    """Samples of the solves of one difference."""

    term: Term
    solves: list[Index]
    values: Floats
    """Of shape (solves, samples, outputs)."""
    as_finest: list[tuple[int, Floats]]
    """A coarse solve's position, and its values on like noise from a call where it is finest.

    A slow sampler has these for its first samples only.
    """
    batch: int
    seconds: float
    """Of one sample, in the quickest call."""

    @property
    def samples(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self.values).max())

    def varies(self, output: int) -> bool:
        """Whether the fine value varies by more than rounding."""
        return bool(self.values[0, :, output].std() > 1e-12 * self._largest)

    def samples_in(self, seconds: float) -> int:
        """The size of a call that takes about that long."""
        return int(max(1, min(self.batch, seconds / self.seconds)))


def first_batches(harness: Harness) -> list[Batch]:
    """A batch for the first step in each direction: three samples, or more if they are quick."""
    batches, seed = [], harness.job.seed
    seconds = _BATCH_SHARE * harness.clock.seconds / len(harness.first_steps)
    for term in harness.first_steps:
        if not harness.can_solve(term):
            continue
        solves, noise = harness.solves(term), Noise(1, seed)
        elapsed = harness.timed_call(solves, noise).elapsed
        if seconds / _MOST_FIRST < elapsed < seconds:  # one slow call may be only a busy machine
            again = Noise(min(int(seconds / elapsed), harness.largest_batch(solves, noise)), seed)
            elapsed = min(elapsed, harness.timed_call(solves, again).elapsed / again.size)
        affordable = seconds / max(elapsed, 1e-9)
        size = int(min(max(affordable, 3), _MOST_FIRST))
        for _ in range(2):  # after a call has raised, smaller ones may get through
            noise = Noise(min(size, harness.largest_batch(solves, noise)), seed)
            if without_failed(values := harness.call(solves, noise))[0].size:
                batches.append(Batch(term, solves, noise, values))
                break
    return batches


def _lines(harness: Harness) -> list[list[Term]]:
    """The terms along each axis and then, with several directions, along a diagonal."""
    root, ndim = harness.root, len(harness.root)
    levels = range(1, _AXIS_LEVELS + 1)
    lines = [[Term.difference(shifted(root, d, level)) for level in levels] for d in range(ndim)]
    if ndim > 1:
        mixed = (tuple(level * (d < _MIXED_DIRECTIONS) for d in range(ndim)) for level in levels)
        lines.append([Term.difference(index) for index in mixed][:_MIXED_LEVELS])
    return lines


def run_trials(harness: Harness) -> list[list[Trial]]:
    """A trial for each term of each line, up to the first that is refused or too slow."""
    lines = _lines(harness)
    end = time.monotonic() + _TRIALS_SHARE * harness.clock.left()
    trials: list[list[Trial]] = [[] for _ in lines]
    with suppress(OutOfTime):
        for number, line in enumerate(lines):
            share = len(line) / sum(map(len, lines[number:]))
            _run_line(harness, line, _part_way(end, share), trials[number])
    return trials


def _part_way(end: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (end - now)


def _run_line(harness: Harness, line: list[Term], end: float, trials: list[Trial]) -> None:
    for number, term in enumerate(line):
        if not harness.can_solve(term):
            return
        try:
            trials.append(_trial(harness, term, _part_way(end, 1 / (len(line) - number)), end))
        except ConfigError:
            if not trials:
                raise
            return  # a limit of the sampler's that only `sample` knows
        if _FOR_GROSS_FAULTS * trials[-1].seconds > end - time.monotonic():
            return


def _trial(harness: Harness, term: Term, due: float, end: float) -> Trial:
    """Sample until `due`, and on until `end` while there are too few to show a gross fault."""
    solves = harness.solves(term)
    batches: list[Floats] = []
    as_finest: dict[tuple[int, bool], list[Floats]] = defaultdict(list)
    done, size, largest, quickest, in_time = 0, 1, 1, math.inf, True
    failed = passed = 0
    while size > 0:
        began = time.monotonic()
        noise = Recorded(size, harness.job.seed, term.levels, done)
        call = harness.timed_call(solves, noise)
        # A call that raised tells of one failure, and nothing of its other samples.
        good = without_failed(call.values)[0].shape[1]
        failed, passed = failed + (1 if call.raised else size - good), passed + good
        harness.judge_failures(solves[0], failed, failed + passed)
        others = _solve_as_finest(harness, term, noise) if in_time and good else {}
        values, *finest = without_failed(call.values, *others.values())
        batches.append(values)
        for key, each in zip(others, finest, strict=True):
            as_finest[key] += [each] if len(each) else []
        now = time.monotonic()
        quickest = min(quickest, max(call.elapsed, 1e-9) / size)
        done, largest = done + size, max(largest, size)
        affordable = size * (due - now) / max(now - began, 1e-9)
        if not (in_time := in_time and affordable >= 1):
            affordable = min(_FOR_GROSS_FAULTS - done, (end - now) / quickest)
        wanted = min(_MOST_SAMPLES, max(_MOST_VALUES // batches[0].shape[2], 256)) - done
        size = int(min(wanted, affordable, 4 * size, harness.largest_batch(solves, noise)))
        size = max(size, not any(each.size for each in batches))
    alone = [(at, np.concatenate(parts)) for (at, _), parts in as_finest.items() if parts]
    return Trial(term, solves, np.concatenate(batches, axis=1), alone, largest, quickest)


def _solve_as_finest(
    harness: Harness, term: Term, noise: Recorded
) -> dict[tuple[int, bool], Floats]:
    """Each coarse solve from a call where it is the finest, for both ways to coarsen normals."""
    found = {}
    for position, corner in enumerate(term.corners()[1:], start=1):
        own = harness.solves(harness.job.method.summands([Term.difference(corner)])[0])
        coarsened = Coarsened(noise, sum_normals=False)
        values = found[position, False] = harness.call(own, coarsened)[0]
        if coarsened.had_a_choice:
            values = harness.call(own, Coarsened(noise, sum_normals=True))[0]
        found[position, True] = values
    return found
