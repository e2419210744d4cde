"""Scrambled Sobol' points and their bridge, a tile of consecutive samples at a time."""

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.sampling.directions import Words
from mimc_core.sampling.kernel_tools import inlined, kernel, reversed_bits, subroutine
from mimc_core.sampling.normal_kernel import BLOCK, normal_quantiles, open_uniform
from mimc_core.sampling.philox_kernel import philox

LANES = 32
"""Samples in a tile. Its arrays hold a row of this length for each dimension."""

_ONE = np.uint64(1)
# The fractions of the square roots of 3, 5 and 7, made even.
_MIXERS = tuple(np.uint64(c) for c in (0xBB67AE8584CAA73A, 0x3C6EF372FE94F82A, 0xA54FF53A5F1D36F2))


@inlined
def _scrambled(x: np.uint64, a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64) -> float:
    """Nested scrambling of mirrored digits by hashing, in the manner of Laine and Karras.

    Each step flips a digit by a function of the digits before it, so nets stay nets. The last
    step alone gives any two points the joint law that Owen's scrambling does, and so exact
    uniformity and Owen's variance. The steps before it bring the error's tails close to his.
    """
    x = x * (a | _ONE) + b
    x ^= x * _MIXERS[0]
    x += b >> np.uint64(32)
    x ^= x * (a >> np.uint64(32) << _ONE)
    x ^= x * _MIXERS[1]
    return open_uniform(reversed_bits(x * (c | _ONE) + d))


@subroutine
def _scrambling_keys(key: np.uint64, high: np.uint64, replicates: int, size: int) -> Words:
    keys = np.empty((4, size), np.uint64)
    same_replicate = ~(LANES - replicates)
    for half in range(2):
        first, second = keys[2 * half], keys[2 * half + 1]
        for i in range(size):
            first[i], second[i] = philox(key, np.uint64(2 * (i & same_replicate) + half), high)
    return keys


@inlined
def _coordinate(directions: Words, dimension: int, point: int) -> np.uint64:
    x, digit = np.uint64(0), 0
    while point:
        if point & 1:
            x ^= directions[dimension, digit]
        point >>= 1
        digit += 1
    return x


@subroutine
def _scramble_tile(corner: Words, offsets: Words, keys: Words, out: Floats) -> None:
    a, b, c, d = keys[0], keys[1], keys[2], keys[3]
    for row in range(corner.size):
        x = corner[row]
        for lane in range(LANES):
            i = np.uint64(row * LANES + lane)
            out[i] = _scrambled(x ^ offsets[i], a[i], b[i], c[i], d[i])


@subroutine
def _cut_intervals(intervals: NDArray[np.int64], weights: Floats, tile: Floats) -> None:
    for lane in range(LANES):
        tile[lane] *= weights[0, 1]
    for k in range(1, len(weights)):
        parent, share, spread = intervals[k, 0], weights[k, 0], weights[k, 1]
        for lane in range(LANES):
            old, new = np.uint64(parent * LANES + lane), np.uint64(k * LANES + lane)
            total = tile[old]
            left = share * total + spread * tile[new]
            tile[old], tile[new] = left, total - left


@subroutine
def _write_rows(intervals: NDArray[np.int64], tile: Floats, skip: int, out: Floats) -> None:
    """Independent normals, shifted equally to a given sum, have the law conditional on that sum."""
    for k in range(len(intervals)):
        first, length = np.uint64(intervals[k, 1]), np.uint64(intervals[k, 2])
        if length == _ONE:
            for row in range(len(out)):
                out[row, first] = tile[np.uint64(k * LANES + skip + row)]
            continue
        for row in range(len(out)):
            excess = -tile[np.uint64(k * LANES + skip + row)]
            for step in range(first, first + length):
                excess += out[row, step]
            excess /= length
            for step in range(first, first + length):
                out[row, step] -= excess


@kernel(
    "void(uint64, uint64, uint64[:, ::1], int64[::1], int64, int64, boolean, float64,"
    " int64[:, ::1], float64[:, ::1], float64[:, ::1])"
)
def fill(
    key: int,
    high: int,
    directions: Words,
    dimensions: NDArray[np.int64],
    replicates: int,
    start: int,
    normal: bool,
    scale: float,
    intervals: NDArray[np.int64],
    weights: Floats,
    out: Floats,
) -> None:
    """Put the given dimensions into `out`, which holds padding if it is wider than they are."""
    size = dimensions.size * LANES
    points = LANES // replicates
    keys = _scrambling_keys(np.uint64(key), np.uint64(high), replicates, size)
    # A coordinate is linear in the point's binary digits: a tile's corner XOR a fixed offset.
    corner, offsets = np.zeros(dimensions.size, np.uint64), np.empty(size, np.uint64)
    for row, dimension in enumerate(dimensions):
        for point in range(points):
            first = row * LANES + point * replicates
            offsets[first : first + replicates] = _coordinate(directions, dimension, point)
    uniforms, scratch = np.empty(size), np.empty(BLOCK)
    tile = np.empty(size) if normal else uniforms
    done, previous = 0, 0
    while done < len(out):
        number, skip = divmod(start + done, LANES)
        for row, dimension in enumerate(dimensions):
            corner[row] ^= _coordinate(directions, dimension, (number ^ previous) * points)
        _scramble_tile(corner, offsets, keys, uniforms)
        if normal:
            for at in range(0, size, BLOCK):
                normal_quantiles(uniforms[at : at + BLOCK], scale, tile[at : at + BLOCK], scratch)
        if len(weights):
            _cut_intervals(intervals, weights, tile)
        _write_rows(intervals, tile, skip, out[done : done + LANES - skip])
        done, previous = done + LANES - skip, number
