"""Linear operations on arrays of shape (rows, lanes), which hold one path in each lane.

numba leaves loops as short as a row unvectorised, so the two innermost ones are written in LLVM's
vector type. Every lane goes through the same operations. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from mimc_core import Floats, compiled

WIDTH = 8
"""The lanes of one vector. A row holds a multiple of this many."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


def _rotate(values: Any, i: int, j: int, a: float, b: float, c: float, d: float) -> None:
    x, y = values.reshape(-1)[i : i + WIDTH], values.reshape(-1)[j : j + WIDTH]
    x[:], y[:] = a * x + b * y, c * x + d * y


def _mix(values: Any, others: Any, i: int, a: float, b: float) -> None:
    x, y = values.reshape(-1)[i : i + WIDTH], others.reshape(-1)[i : i + WIDTH]
    x[:] = a * x + b * y


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


def _combination(builder: Any, a: Any, x: Any, b: Any, y: Any) -> Any:
    first_lane = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    products = []
    for factor, vector in ((a, x), (b, y)):
        one = builder.insert_element(_VECTOR(ir.Undefined), factor, ir.IntType(32)(0))
        products.append(builder.fmul(builder.shuffle_vector(one, one, first_lane), vector))
    return builder.fadd(*products)


def _rotate_in_llvm(_: Any, values: Any, i: Any, j: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        array, i, j, a, b, c, d = given
        at_x, at_y = (_address(context, builder, values, array, at) for at in (i, j))
        x, y = builder.load(at_x, align=8), builder.load(at_y, align=8)
        builder.store(_combination(builder, a, x, b, y), at_x, align=8)
        builder.store(_combination(builder, c, x, d, y), at_y, align=8)

    return types.void(values, types.intp, types.intp, a, b, c, d), emit


def _mix_in_llvm(_: Any, values: Any, others: Any, i: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        first, second, i, a, b = given
        at_x = _address(context, builder, values, first, i)
        x = builder.load(at_x, align=8)
        y = builder.load(_address(context, builder, others, second, i), align=8)
        builder.store(_combination(builder, a, x, b, y), at_x, align=8)

    return types.void(values, others, types.intp, a, b), emit


_vector_rotate, _vector_mix = intrinsic(_rotate_in_llvm), intrinsic(_mix_in_llvm)


@overload(_rotate, strict=False)  # type: ignore[untyped-decorator]
def _compiled_rotate(values: Any, i: Any, j: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return lambda values, i, j, a, b, c, d: _vector_rotate(values, i, j, a, b, c, d)


@overload(_mix, strict=False)  # type: ignore[untyped-decorator]
def _compiled_mix(values: Any, others: Any, i: Any, a: Any, b: Any) -> Any:
    return lambda values, others, i, a, b: _vector_mix(values, others, i, a, b)


@compiled
def mix(values: Floats, own: Floats, others: Floats, theirs: Floats) -> None:
    """values = own * values + theirs * others, with a factor for each row."""
    rows, lanes = values.shape
    for row in range(rows):
        a, b = own[row], theirs[row]
        for at in range(row * lanes, (row + 1) * lanes, WIDTH):
            _mix(values, others, at, a, b)


@compiled
def to_modes(values: Floats, axes: Any) -> None:
    """Go from nodes to modes in place. `axes` has a `Transform` for each axis."""
    span = values.size
    for pairs, matrices, modes, _ in axes:
        stride = span // len(modes)
        for first in range(0, values.size, span):
            for k in range(len(pairs)):
                i, j = first + pairs[k, 0] * stride, first + pairs[k, 1] * stride
                a, b, c, d = matrices[k, 0], matrices[k, 1], matrices[k, 2], matrices[k, 3]
                for at in range(0, stride, WIDTH):
                    _rotate(values, i + at, j + at, a, b, c, d)
        span = stride


@compiled
def to_nodes(values: Floats, axes: Any) -> None:
    """Undo `to_modes`, by the transposed rotations from last to first."""
    span = values.size
    for pairs, matrices, modes, _ in axes:
        stride = span // len(modes)
        for first in range(0, values.size, span):
            for k in range(len(pairs) - 1, -1, -1):
                i, j = first + pairs[k, 0] * stride, first + pairs[k, 1] * stride
                a, b, c, d = matrices[k, 0], matrices[k, 1], matrices[k, 2], matrices[k, 3]
                for at in range(0, stride, WIDTH):
                    _rotate(values, i + at, j + at, a, c, b, d)
        span = stride
