"""Tests for the ways in which samples can contradict what the method assumes."""

import math
from collections.abc import Iterator, Mapping

from mimc_core.indices import Index, shifted
from mimc_core.statistics.decay import Reading
from mimc_core.statistics.moments import Summary

_MISMATCH_ERRORS = 5.0
_FLAT = 0.8  # the share left after up to three levels, above which nothing has decayed
_STALL_LEVEL = 6


def mismatch(coarse: Summary, fine: Summary, rounding: float) -> float | None:
    """The gap between two means that should be equal, if chance cannot explain it."""
    # The larger variance: a small sample of heavy tails usually understates its own.
    variance = max(coarse.variance, fine.variance)
    error = math.sqrt(variance / coarse.samples + variance / fine.samples)
    gap = coarse.mean - fine.mean
    return gap if abs(gap) > _MISMATCH_ERRORS * error + 1000 * rounding else None


def undecayed(readings: Mapping[Index, Reading], from_level: int) -> Iterator[tuple[int, Index]]:
    """Each direction whose finest reading on the axis is as large as earlier ones, and where."""
    root = next(iter(readings))
    for d in range(len(root)):
        top = max(index[d] for index in readings)
        axis = [readings[shifted(root, d, level)] for level in range(max(top - 3, 1), top + 1)]
        if top >= from_level and axis[-1].seen:
            before = max(abs(reading.value) + reading.error for reading in axis[:-1])
            if abs(axis[-1].value) - axis[-1].error > _FLAT * before:
                yield d, shifted(root, d, top)


def stalled_directions(means: Mapping[Index, Reading]) -> list[tuple[int, int]]:
    """Each direction that is not worth refining further, with its finest level."""
    return [(d, index[d]) for d, index in undecayed(means, _STALL_LEVEL)]
