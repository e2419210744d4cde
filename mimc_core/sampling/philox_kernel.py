"""Philox4x32-10, of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3".

Each 128-bit counter gives two 64-bit words, so any stretch of a sequence can be made on its own.
"""

import numpy as np

from mimc_core.indices import Floats
from mimc_core.sampling.kernel_tools import inlined, interleaved, kernel
from mimc_core.sampling.normal_kernel import BLOCK, normal_quantiles, open_uniform

_LOW = np.uint64(2**32 - 1)
_HALF = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))


@inlined
def philox(key: np.uint64, low: np.uint64, high: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The two words at the counter (low, high)."""
    # Each 32-bit word sits in 64 bits, whose upper half is ignored: products then need no shuffle.
    a, b, c, d = low, low >> _HALF, high, high >> _HALF
    key_a, key_c = key, key >> _HALF
    for _ in range(10):
        first, second = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = (second >> _HALF) ^ b ^ key_a, second, (first >> _HALF) ^ d ^ key_c, first
        key_a += _KEY_STEPS[0]
        key_c += _KEY_STEPS[1]
    return (a & _LOW) | (b << _HALF), (c & _LOW) | (d << _HALF)


@interleaved
@inlined
def _uniform_pairs(
    i: int, key: np.uint64, low: np.uint64, high: np.uint64, at: int, out: Floats
) -> None:
    counter = low + np.uint64(at + i)
    first, second = philox(key, counter, high + np.uint64(counter < low))
    out[np.uint64(2 * i)] = open_uniform(first)
    out[np.uint64(2 * i + 1)] = open_uniform(second)


@kernel("void(uint64, uint64, uint64, int64, boolean, float64, float64[:, ::1])")
def fill(
    key: int,
    low: int,
    high: int,
    skip: int,
    normal: bool,
    scale: float,
    out: Floats,
) -> None:
    """Uniforms, or normals times `scale`, from word `skip` (0 or 1) of the counter (low, high)."""
    flat = out.reshape(out.size)
    words = np.uint64(key), np.uint64(low), np.uint64(high)
    uniforms, scratch = np.empty(BLOCK), np.empty(BLOCK)
    done = 0
    while done < flat.size:
        count = min(BLOCK - skip, flat.size - done)
        _uniform_pairs((skip + count + 1) // 2, (*words, (done + 1) // 2, uniforms))
        source, target = uniforms[skip : skip + count], flat[done : done + count]
        if normal:
            normal_quantiles(source, scale, target, scratch)
        else:
            for i in range(count):
                target[i] = source[i]
        done += count
        skip = 0
