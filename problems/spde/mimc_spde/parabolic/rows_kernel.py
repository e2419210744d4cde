"""Linear operations on arrays of shape (rows, lanes), which hold one path in each lane.

numba leaves loops as short as a row unvectorised, so they are written in vectors.
"""

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from mimc_core import Floats, compiled
from mimc_kit.lanes_kernel import Lanes, Pointer, first, fma, inner, load, store, zeros
from mimc_spde.parabolic.rotations import Transform

WIDTH = 8
"""The lanes of one vector. A row holds a multiple of this many."""

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """A vector that straddles two cache lines takes twice as long to move."""
    spare = np.zeros(math.prod(shape) + _CACHE_LINE // 8)
    start = -spare.__array_interface__["data"][0] % _CACHE_LINE // 8
    return spare[start : start + math.prod(shape)].reshape(shape)


@inner
def _rotate(like: Lanes, values: Pointer, i: int, j: int, matrix: Any) -> None:
    a, b, c, d = matrix
    x, y = load(like, values, i), load(like, values, j)
    store(values, i, fma(a, x, b * y))
    store(values, j, fma(c, x, d * y))


@compiled
def turn(values: Floats, pairs: Any, matrices: Floats, stride: int, span: int, back: bool) -> None:
    """Transform along an axis, whose rows are `stride` vectors apart and fill `span` of them.

    To go `back` to the nodes, the rotations are transposed and taken from last to first.
    """
    like, x = zeros(WIDTH), first(values)
    is_paired = stride % 2 == 0  # two vectors then share the loads of a matrix
    start, step = (len(pairs) - 1, -1) if back else (0, 1)
    upper, lower = (2, 1) if back else (1, 2)
    for begin in range(0, values.size // WIDTH, span):
        for at in range(begin, begin + stride, 1 + is_paired):
            for count in range(len(pairs)):
                k = numba.uintp(start + step * count)  # unsigned, or each use tests its sign
                i, j = at + pairs[k, 0] * stride, at + pairs[k, 1] * stride
                matrix = matrices[k, 0], matrices[k, upper], matrices[k, lower], matrices[k, 3]
                _rotate(like, x, i, j, matrix)
                if is_paired:
                    _rotate(like, x, i + 1, j + 1, matrix)


def transformed(values: Floats, transforms: Sequence[Transform], back: bool = False) -> Floats:
    """`values`, of shape (..., *cells, paths), as modes; or `back` again."""
    paths = values.shape[-1]
    work = aligned_zeros(*values.shape[:-1], -(-paths // WIDTH) * WIDTH)
    work[..., :paths] = values
    for axis, (pairs, matrices, modes, _) in enumerate(
        transforms, values.ndim - 1 - len(transforms)
    ):
        stride = math.prod(work.shape[axis + 1 :]) // WIDTH
        turn(work.reshape(-1), pairs, matrices, stride, stride * len(modes), back)
    return work[..., :paths]
