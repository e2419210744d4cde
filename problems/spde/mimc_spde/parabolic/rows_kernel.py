"""Linear operations on arrays of shape (rows, lanes), which hold one path in each lane.

numba leaves loops as short as a row unvectorised, so they are written in vectors.
"""

import math
from typing import Any

import numba
import numpy as np

from mimc_core import Floats, compiled
from mimc_kit.lanes_kernel import Lanes, Pointer, first, fma, gather, inner, load, store, zeros

WIDTH = 8
"""The lanes of one vector. A row holds a multiple of this many."""

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """A vector that straddles two cache lines takes twice as long to move."""
    spare = np.zeros(math.prod(shape) + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + math.prod(shape)].reshape(shape)


@compiled
def mix(values: Floats, own: Floats, others: Floats, theirs: Floats) -> None:
    """values = own * values + theirs * others, with a factor for each row."""
    like, x, y, vectors = zeros(WIDTH), first(values), first(others), values.shape[1] // WIDTH
    for vector in range(vectors):
        for row in range(len(values)):
            at = row * vectors + vector
            store(x, at, fma(own[row], load(like, x, at), theirs[row] * load(like, y, at)))


@compiled
def mix_in_normals(
    values: Floats, own: Floats, normals: Floats, draw: int, columns: Any, theirs: Floats
) -> None:
    """As `mix`, with others[row, lane] = normals[lane, draw, columns[row]].

    Lanes for which there are no normals repeat the last that has some.
    """
    like, x, vectors = zeros(WIDTH), first(values), values.shape[1] // WIDTH
    drawn = normals[:, draw]
    for vector in range(vectors):
        for row in range(len(values)):
            at, y = row * vectors + vector, gather(like, drawn, vector * WIDTH, columns[row])
            store(x, at, fma(own[row], load(like, x, at), theirs[row] * y))


@inner
def _rotate(like: Lanes, values: Pointer, i: int, j: int, matrix: Any) -> None:
    a, b, c, d = matrix
    x, y = load(like, values, i), load(like, values, j)
    store(values, i, fma(a, x, b * y))
    store(values, j, fma(c, x, d * y))


@compiled
def _transform(values: Floats, axes: Any, backwards: bool) -> None:
    like, x = zeros(WIDTH), first(values)
    span = vectors = values.size // WIDTH
    for pairs, matrices, modes, _ in axes:
        stride = span // len(modes)
        is_paired = stride % 2 == 0  # two vectors then share the loads of a matrix
        start, step = (len(pairs) - 1, -1) if backwards else (0, 1)
        upper, lower = (2, 1) if backwards else (1, 2)
        for begin in range(0, vectors if len(pairs) else 0, span):
            for at in range(begin, begin + stride, 1 + is_paired):
                for count in range(len(pairs)):
                    k = numba.uintp(start + step * count)  # unsigned, or each use tests its sign
                    i, j = at + pairs[k, 0] * stride, at + pairs[k, 1] * stride
                    matrix = matrices[k, 0], matrices[k, upper], matrices[k, lower], matrices[k, 3]
                    _rotate(like, x, i, j, matrix)
                    if is_paired:
                        _rotate(like, x, i + 1, j + 1, matrix)
        span = stride


@compiled
def to_modes(values: Floats, axes: Any) -> None:
    """Go from nodes to modes in place. `axes` has a `Transform` for each axis."""
    _transform(values, axes, False)


@compiled
def to_nodes(values: Floats, axes: Any) -> None:
    """Undo `to_modes`, by the transposed rotations from last to first."""
    _transform(values, axes, True)
