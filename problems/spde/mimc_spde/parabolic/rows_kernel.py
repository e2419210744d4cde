"""Linear operations on arrays of shape (rows, lanes), which hold one path in each lane.

numba leaves loops as short as a row unvectorised, so the innermost ones are written in LLVM's
vector type. Every lane goes through the same operations. Nothing here checks bounds.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mimc_core import ConfigError, Floats, compiled

if numba.config.DISABLE_JIT:
    raise ConfigError(
        "the spde solver is made of vector instructions, which Python cannot interpret. "
        "Unset NUMBA_DISABLE_JIT"
    )

WIDTH = 8
"""The lanes of one vector. A row holds a multiple of this many."""

_CACHE_LINE = 64
_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


def aligned_zeros(*shape: int) -> Floats:
    """A vector that straddles two cache lines takes twice as long to move."""
    spare = np.zeros(math.prod(shape) + _CACHE_LINE // 8)
    first = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[first : first + math.prod(shape)].reshape(shape)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def _load(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)


def _store_combination(builder: Any, address: Any, a: Any, x: Any, b: Any, y: Any) -> None:
    """Store a x + b y, for numbers a and b."""
    lane_zero = ir.Constant(ir.VectorType(_LANE, WIDTH), None)
    a, b = (builder.insert_element(_VECTOR(ir.Undefined), each, _LANE(0)) for each in (a, b))
    a, b = (builder.shuffle_vector(each, each, lane_zero) for each in (a, b))
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fused = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{WIDTH}f64")
    total = builder.call(fused, [a, x, builder.fmul(b, y)])
    builder.store(total, builder.bitcast(address, _VECTOR.as_pointer()), align=8)


def _rotate_vectors(_: Any, values: Any, i: Any, j: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """x, y = a x + b y, c x + d y, for the vectors that start at flat positions i and j."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, i, j, a, b, c, d = given
        at_x, at_y = (_address(context, builder, values, array, at) for at in (i, j))
        x, y = _load(builder, at_x), _load(builder, at_y)
        _store_combination(builder, at_x, a, x, b, y)
        _store_combination(builder, at_y, c, x, d, y)

    return types.void(values, types.intp, types.intp, a, b, c, d), emit


def _mix_vectors(_: Any, values: Any, i: Any, a: Any, others: Any, b: Any) -> Any:
    """x = a x + b y, for the vectors at i of `values` and of `others`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, i, a, source, b = given
        at_x = _address(context, builder, values, array, i)
        y = _load(builder, _address(context, builder, others, source, i))
        _store_combination(builder, at_x, a, _load(builder, at_x), b, y)

    return types.void(values, types.intp, a, others, b), emit


def _mix_scattered(
    _: Any, values: Any, i: Any, a: Any, others: Any, b: Any, starts: Any, shift: Any
) -> Any:
    """The same, with the lanes of y at `shift` past each of a tuple of `starts`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, i, a, source, b, starts, shift = given
        y = _VECTOR(ir.Undefined)
        for lane in range(WIDTH):
            start = _address(context, builder, others, source, builder.extract_value(starts, lane))
            y = builder.insert_element(y, builder.load(builder.gep(start, [shift])), _LANE(lane))
        at_x = _address(context, builder, values, array, i)
        _store_combination(builder, at_x, a, _load(builder, at_x), b, y)

    return types.void(values, types.intp, a, others, b, starts, types.intp), emit


def _spaced_positions(_: Any, first: Any, stride: Any, last: Any) -> Any:
    """first, first + stride, ... for each lane, but none past `last`."""
    kind = types.UniTuple(types.intp, WIDTH)

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        at, stride, last = given
        positions = []
        for _ in range(WIDTH):
            positions.append(builder.select(builder.icmp_signed("<", at, last), at, last))
            at = builder.add(at, stride)
        return context.make_tuple(builder, kind, positions)

    return kind(types.intp, types.intp, types.intp), emit


_rotate, _mix = intrinsic(_rotate_vectors), intrinsic(_mix_vectors)
_gather, _spaced = intrinsic(_mix_scattered), intrinsic(_spaced_positions)


@compiled
def mix(values: Floats, own: Floats, others: Floats, theirs: Floats) -> None:
    """values = own * values + theirs * others, with a factor for each row."""
    rows, lanes = values.shape
    for lane in range(0, lanes, WIDTH):
        for row in range(rows):
            _mix(values, row * lanes + lane, own[row], others, theirs[row])


@compiled
def mix_in_normals(
    values: Floats, own: Floats, normals: Floats, draw: int, columns: Any, theirs: Floats
) -> None:
    """As `mix`, with others[row, lane] = normals[lane, draw, columns[row]].

    Lanes for which there are no normals repeat the last that has some.
    """
    rows, lanes = values.shape
    paths, draws, count = normals.shape
    for lane in range(0, lanes, WIDTH):
        starts = _spaced(lane * draws * count, draws * count, (paths - 1) * draws * count)
        for row in range(rows):
            shift = draw * count + columns[row]
            _gather(values, row * lanes + lane, own[row], normals, theirs[row], starts, shift)


@compiled
def _transform(values: Floats, axes: Any, backwards: bool) -> None:
    span = values.size
    for pairs, matrices, modes, _ in axes:
        stride = span // len(modes)
        is_paired = stride % (2 * WIDTH) == 0  # two vectors then share the loads of a matrix
        start, step = (len(pairs) - 1, -1) if backwards else (0, 1)
        upper, lower = (2, 1) if backwards else (1, 2)
        for first in range(0, values.size if len(pairs) else 0, span):
            for at in range(first, first + stride, WIDTH << is_paired):
                for count in range(len(pairs)):
                    k = numba.uintp(start + step * count)  # unsigned, or each use tests its sign
                    i, j = at + pairs[k, 0] * stride, at + pairs[k, 1] * stride
                    a, d = matrices[k, 0], matrices[k, 3]
                    b, c = matrices[k, upper], matrices[k, lower]
                    _rotate(values, i, j, a, b, c, d)
                    if is_paired:
                        _rotate(values, i + WIDTH, j + WIDTH, a, b, c, d)
        span = stride


@compiled
def to_modes(values: Floats, axes: Any) -> None:
    """Go from nodes to modes in place. `axes` has a `Transform` for each axis."""
    _transform(values, axes, False)


@compiled
def to_nodes(values: Floats, axes: Any) -> None:
    """Undo `to_modes`, by the transposed rotations from last to first."""
    _transform(values, axes, True)
