"""The mean square of a sum of waves.

Steps are independent, so a moment of two waves at time T is a power of their moment over one step.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core import Floats
from mimc_zakai.fourier import differences
from mimc_zakai.fourier.symbols import Complexes
from mimc_zakai.fourier.waves import Waves

MOST_WAVES = 1500

# Waves are left out, weakest first, while their root mean squares add up to this share of all.
_NEGLIGIBLE = 1e-8
# Past this many waves the double sum is slow, and is taken further only for a large gain.
_MANY_WAVES, _GOOD_ENOUGH = 250, 5e-4
_PAIRS_AT_ONCE = 2048


class MeanSquare(NamedTuple):
    value: float
    total_rms: float
    """The sum of all waves' root mean squares. What cancels in the double sum is of this size."""
    omitted_rms: float
    """The same sum over the waves left out: a bound on the error in the root of `value`."""
    kept: np.ndarray
    """The waves that `value` counts."""


def _pair_moments(weights: Complexes, one_step: Complexes, like: Waves) -> Floats:
    depth = 2 * like.depth
    at_end = differences.power(one_step, like.steps, depth)
    return differences.mixed_difference(weights, at_end, depth).real


def _root_mean_squares(waves: Waves) -> Floats:
    """The root mean square of each wave's part in the difference."""
    shape, count = (2,) * (2 * waves.depth) + (-1,), waves.weights.shape[-1]
    weights = waves.weights.reshape(-1, count)
    factors = waves.factors.reshape(len(weights), count, -1)
    squares = _pair_moments(
        (weights[:, None] * weights.conj()).reshape(shape),
        np.einsum("awp,bwp->abw", factors, factors.conj()).reshape(shape),
        waves,
    )
    return 2 * np.sqrt(np.abs(squares))


def _cross_moment(rows: Waves, columns: Waves) -> float:
    """The mean of the product of two groups' parts in the difference."""
    size, shape = 2**rows.depth, (2,) * (2 * rows.depth) + (-1,)
    polynomials = rows.factors.shape[-1]
    weights = columns.weights.reshape(size, 1, -1)
    factors = columns.factors.reshape(size, -1, polynomials).swapaxes(1, 2)
    # 2 Re(x) 2 Re(y) = 2 Re(x y + x conj(y))
    weights, factors = (np.concatenate([each, each.conj()], -1) for each in (weights, factors))
    pairs = _pair_moments(
        (rows.weights.reshape(size, 1, -1, 1) * weights).reshape(shape),
        (rows.factors.reshape(size, 1, -1, polynomials) @ factors).reshape(shape),
        rows,
    )
    return 2 * float(pairs.sum())


def _double_sum(waves: Waves) -> float:
    count = waves.weights.shape[-1]
    height = max(min(_PAIRS_AT_ONCE // (2 * count), count // 2), 1)
    total = 0.0
    for start in range(0, count, height):
        later = waves.only(slice(start, None))
        # The sum is symmetric, so later waves count twice and earlier ones not at all.
        twice = np.where(np.arange(count - start) < height, 1, 2)
        total += _cross_moment(
            later.only(slice(height)), attrs.evolve(later, weights=later.weights * twice)
        )
    return total


def mean_square(waves: Waves) -> MeanSquare:
    sizes = _root_mean_squares(waves)
    strongest_first = np.argsort(-sizes)
    tails = np.append(np.cumsum(sizes[strongest_first[::-1]])[::-1], 0.0)

    def down_to(omitted_rms: float, most: int) -> MeanSquare:
        count = min(int((tails > omitted_rms).sum()), most)
        kept = strongest_first[:count]
        value = _double_sum(waves.only(kept)) if count else 0.0
        return MeanSquare(max(value, 0.0), float(tails[0]), float(tails[count]), kept)

    first = down_to(_NEGLIGIBLE * tails[0], _MANY_WAVES)
    enough = _GOOD_ENOUGH * math.sqrt(first.value)
    if first.omitted_rms <= max(enough, _NEGLIGIBLE * first.total_rms):
        return first
    return down_to(enough, MOST_WAVES)
