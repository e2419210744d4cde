"""Whether the samples show that the differences fall along each direction.

The trend of `decay` takes a fall for granted. Here nothing is: over a *window* of the finest levels
of a line, the size is c 2^(-rate level), and every rate in `_RATES` is as likely as any other. The
shortest window whose posterior is decisive gives the verdict.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Flags, Floats
from mimc_core.inference.lattice import Lattice

_RATES = np.arange(-2, 3.1, 0.25)  # bits a level
_SHOWN = 0.005  # the posterior probability that is left for the contrary
_SUSPECT = 0.05  # a window that gives a fall less than this is not overruled by a longer one
_SCATTER = 0.08  # of a size about the window's line, as a share of that size
_HIDDEN_TAILS = 8.0
_BULK = 4.0  # times sqrt(n): the most dispersion that n samples are given without showing it
_RARE = 100.0  # the dispersion of differences that a few samples in a hundred carry
LEVEL_SPAN, GROWING_SPAN = 8, 16
"""The levels over which differences must stay level, or grow, before a run gives up on them."""


class Verdict(IntEnum):
    """In rising order of concern."""

    FALLS = 0
    UNSEEN = 1
    """No difference has been other than zero, in too few samples to call the direction exact."""
    UNDECIDED = 2
    LEVEL = 3
    GROWS = 4
    STALLED = 5


class Doubt(NamedTuple):
    """A direction in which one pool's differences are not shown to fall."""

    direction: int
    pool: int
    verdict: Verdict
    rows: list[int]
    """The window in question, coarsest first."""
    dispersions: Floats
    """For each of them, the samples that give one unit of information on its size."""
    chance_of_fall: float = 0.0
    alike: Sequence[int] = ()
    """All the pools that are in as much doubt: undecided, or else seen not to fall."""

    @property
    def shortfall(self) -> float:
        """About the factor by which the evidence would have to grow, to show a fall."""
        return math.log(_SHOWN) / math.log(min(max(1 - self.chance_of_fall, 1e-12), 0.5))


class Differences(NamedTuple):
    """The samples of each difference. All but `samples` are by (pool, index)."""

    samples: Floats
    means: Floats
    """Without their signs."""
    errors: Floats
    spreads: Floats
    own_kurtosis: Floats
    kurtosis: Floats
    """The same, but raised where the samples are too few to show it."""


def information(samples: Floats, dispersions: Floats) -> Floats:
    """The shape of the gamma law that a mean square follows: its inverse relative variance."""
    return np.asarray(1 / (dispersions / samples + (2 * _SCATTER) ** 2))


def _dispersions(means: Floats, spreads: Floats, kurtosis: Floats) -> Floats:
    """A bound on var(x^2) / (E x^2)^2, which holds for any skewness."""
    deviation = 2 * means * spreads + np.sqrt(np.maximum(kurtosis, 3) - 1) * spreads**2
    return np.asarray((deviation / (means**2 + spreads**2 + 1e-300)) ** 2)


class _Chances(NamedTuple):
    """Posterior probabilities, by (pool, window)."""

    fall: Floats
    growth: Floats

    @classmethod
    def of(cls, log_likelihoods: Floats) -> "_Chances":
        weights = np.exp(log_likelihoods - log_likelihoods.max(axis=2, keepdims=True))
        weights /= weights.sum(axis=2, keepdims=True)
        return cls(weights @ (_RATES > 0), weights @ (_RATES < 0))

    def deciding(self, against: float) -> tuple[NDArray[np.intp], Floats, Floats]:
        """The shortest window that shows a fall or rules it out: its levels, and its chances.

        A fall counts only if no shorter window has put its chance under `against`.
        """
        suspect, pools = self.fall < against, np.arange(len(self.fall))
        falls = (self.fall > 1 - _SHOWN) & (suspect.cumsum(axis=1) == 0)
        decisive = falls | (self.fall < _SHOWN)
        undecided = np.where(suspect.any(axis=1), suspect.argmax(axis=1), suspect.shape[1] - 1)
        window = np.where(decisive.any(axis=1), decisive.argmax(axis=1), undecided)
        return window + 1, self.fall[pools, window], self.growth[pools, window]


class _Line:
    """The windows of one line. Arrays are by (pool, k); window k has the finest k + 1 levels."""

    def __init__(self, base: int, rows: list[int], data: Differences) -> None:
        """`rows` are those of levels 1, 2, ..., and `base` is that of level 0."""
        self.rows = rows = rows[::-1][:GROWING_SPAN]
        n = data.samples[rows]
        means, errors, spreads, own_kurtosis, kurtosis = (each[:, rows] for each in data[1:])
        # The difference of two independent solves has sqrt(2) times the spread of either.
        own, finest = data.spreads[:, base], spreads[:, 0]
        self._uncoupled = (own < finest) & (finest < 2 * own)
        unit = (means + spreads).max(axis=1, keepdims=True)
        self.varies: Flags = unit[:, 0] > 0
        means, errors, spreads = (each / (unit + (unit == 0)) for each in (means, errors, spreads))
        squares = means**2 + spreads**2 * (n - 1) / n

        # Few samples understate their tails, so those of the coarser levels count too.
        most = _dispersions(means, spreads, kurtosis)
        most = np.where(squares > 0, most, most.max(axis=1, keepdims=True))
        most = np.maximum.accumulate(most[:, ::-1], axis=1)[:, ::-1]
        self.is_rare: Flags = most[:, -1] > _RARE
        most = most * (1 + _HIDDEN_TAILS * most[:, -1:] / n.max())
        # However heavy the tail that they miss, samples show the bulk of their law.
        bulk = np.maximum(_dispersions(means, spreads, own_kurtosis), _BULK * np.sqrt(n))
        self.dispersions = np.where(squares > 0, np.minimum(most, bulk), most)
        self._ends_in_zeros = squares[:, 0] == 0
        if not squares.all():  # zeros count as half the size of the level below, or else above
            for k in reversed(range(len(rows) - 1)):
                squares[:, k] += (squares[:, k] == 0) * squares[:, k + 1] / 4
            for k in range(1, len(rows)):
                squares[:, k] += (squares[:, k] == 0) * squares[:, k - 1] / 4

        sizes = np.exp2(np.arange(len(rows))[:, None] * _RATES)
        shapes = information(n, self.dispersions)[:, :, None]
        scaled = (shapes * squares[:, :, None] / sizes**2).cumsum(axis=1)
        logs = (2 * shapes * np.log(sizes)).cumsum(axis=1)
        self._squares = _Chances.of(-logs - shapes.cumsum(axis=1) * np.log(scaled + 1e-300))
        weights = 1 / (errors**2 + (_SCATTER * means) ** 2 + 1e-40)[:, :, None]
        fits = (weights * means[:, :, None] * sizes).cumsum(axis=1) ** 2
        self._means = _Chances.of(fits / (2 * weights * sizes**2).cumsum(axis=1))

    def verdicts(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """By pool: the verdict, the levels in the window that gave it, and the chance of a fall."""
        lengths, fall, growth = self._squares.deciding(_SUSPECT)
        mean_lengths, mean_fall, _ = self._means.deciding(_SHOWN)  # a mean is often all noise
        is_level, mean_is_level = fall < _SHOWN, mean_fall < _SHOWN
        verdicts = np.where(is_level | mean_is_level, Verdict.LEVEL, Verdict.UNDECIDED)
        verdicts[growth > 1 - _SHOWN] = Verdict.GROWS
        lengths = np.where(mean_is_level, mean_lengths, lengths)
        stalled = np.zeros(len(verdicts), bool)
        for span in (span for span in (LEVEL_SPAN, GROWING_SPAN) if span <= len(self.rows)):
            for chances, level in (self._squares, is_level), (self._means, mean_is_level):
                whole = level & (chances.fall[:, span - 1] < _SHOWN)
                whole &= (chances.growth[:, span - 1] < 0.5) | (span == GROWING_SPAN)
                # A rise and then a fall look level as a whole, so the finer half must agree.
                verdicts[whole], lengths[whole] = Verdict.UNDECIDED, span // 2
                stalled |= whole & (chances.fall[:, span // 2 - 1] < _SHOWN)
        verdicts[stalled] = Verdict.STALLED
        verdicts[self._ends_in_zeros] = Verdict.UNDECIDED  # more samples will tell, and no level
        # Solves that share no noise have level mean squares, so only their means can tell.
        by_means = (mean_fall > 1 - _SHOWN) | (self._uncoupled & ~mean_is_level)
        by_means &= is_level & (growth < 0.5)
        verdicts[((fall > 1 - _SHOWN) & ~mean_is_level) | by_means] = Verdict.FALLS
        return verdicts, lengths, fall

    def doubts(self, direction: int, pools: Flags) -> Iterator[tuple[Doubt, bool]]:
        """The verdict on each of those pools, with whether its differences are rare events."""
        verdicts, lengths, falls = self.verdicts()
        for pool in np.flatnonzero(pools).tolist():
            window, verdict = slice(lengths[pool] - 1, None, -1), Verdict(verdicts[pool])
            rows, dispersions = self.rows[window], self.dispersions[pool, window]
            yield (
                Doubt(direction, pool, verdict, rows, dispersions, float(falls[pool])),
                bool(self.is_rare[pool]),
            )


def doubts(lattice: Lattice, data: Differences, matters: Flags, unseen: Flags) -> list[Doubt]:
    """The gravest doubt in each direction that has one.

    Only the pools that `matters` marks are judged. `unseen`, by (pool, direction), marks those that
    have too few samples for differences of zero to count as exact.
    """
    found = []
    for d in np.flatnonzero(~lattice.is_finite & (lattice.finest > 0)).tolist():
        judged = [
            (Doubt(d, pool, Verdict.UNSEEN, lattice.axis(d)[:1], np.ones(1)), True)
            for pool in np.flatnonzero(matters & unseen[:, d]).tolist()
        ]
        waiting = matters & (data.spreads + data.means)[:, lattice.levels[:, d] > 0].any(axis=1)
        for base, rows in lattice.lines(d):  # a pool is judged on the first on which it varies
            if not waiting.any():
                break
            line = _Line(base, rows, data)
            judged += line.doubts(d, waiting & line.varies)
            waiting &= ~line.varies
        # An output that changes only rarely goes by the others, unless it contradicts them.
        any_falls = any(doubt.verdict == Verdict.FALLS for doubt, _ in judged)
        open_ = [
            doubt
            for doubt, is_rare in judged
            if doubt.verdict > (Verdict.UNDECIDED if is_rare and any_falls else Verdict.FALLS)
        ]
        if open_:
            worst = max(open_, key=lambda each: (each.verdict, -each.dispersions[0]))
            least = Verdict.LEVEL if worst.verdict >= Verdict.LEVEL else Verdict.UNSEEN
            alike = [each.pool for each in open_ if each.verdict >= least]
            found.append(worst._replace(alike=alike))
    return found
