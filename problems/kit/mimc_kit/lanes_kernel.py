"""A vector of float64 for numba kernels, with one sample path in each lane.

LLVM splits the vector into whatever registers the processor has. Every lane goes through the
same operations, so a path's bits depend neither on its lane nor on the vector's width.

Functions that make a vector take another one, `like`, for its width: a kernel written once is
then compiled for each width that it is called with. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from mimc_core import ConfigError

if numba.config.DISABLE_JIT:
    raise ConfigError(
        "this problem's solver is made of vector instructions, which Python cannot interpret. "
        "Unset NUMBA_DISABLE_JIT"
    )

Lanes = Any
Pointer = Any
Function = TypeVar("Function", bound=Callable[..., Any])

ALIGNMENT_SLACK = 8
"""The numbers that a buffer needs to spare for `aligned`."""

NEVER_SUBNORMAL = 1e-200
"""Added to a density: its tails would otherwise underflow, which is slow."""

# numba keys its cache by the features of its target, which need not be those of this processor.
_FEATURES = numba.config.CPU_FEATURES
HAS_WIDE_REGISTERS = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)


def inner(function: Function) -> Function:
    """A function that only kernels call, so it can take and return vectors."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typer))


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        self.llvm = ir.VectorType(_DOUBLE, count)
        super().__init__(f"Lanes{count}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.llvm)


def _lanewise(kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Type and code of an operation on vectors, in which a scalar stands for all lanes."""
    result = next(kind for kind in kinds if isinstance(kind, _LanesType))

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if kind == result:
                return value
            scalar = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(result.llvm(None), scalar, _INT32(0))
            return builder.shuffle_vector(one, one, ir.VectorType(_INT32, result.count)(None))

        return emit(builder, *map(widened, values, signature.args))

    return result(*kinds), codegen


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @_primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanewise((a, b), lambda builder, x, y: getattr(builder, instruction)(x, y))

    overload(symbol)(
        lambda a, b: (
            (lambda a, b: apply(a, b))
            if isinstance(a, _LanesType) or isinstance(b, _LanesType)
            else None
        )
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def emit(builder: Any, *operands: Any) -> Any:
        vector = operands[0].type
        kind = ir.FunctionType(vector, [vector] * 3)
        name = f"llvm.fmuladd.v{vector.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    return _lanewise((a, b, c), emit)


@_primitive
def splat(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _lanewise((like, value), lambda builder, _, filled: filled)


@_primitive
def zeros(_: Any, count: Any) -> Any:
    """A vector of `count` zeros, where `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = _LanesType(count.literal_value)
    return result(count), lambda *_: result.llvm(None)


@_primitive
def width(_: Any, like: Any) -> Any:
    """The number of lanes."""
    return types.int64(like), lambda *_: _INT64(like.count)


@_primitive
def lane(_: Any, vector: Any, position: Any) -> Any:
    """The number in one lane."""
    return types.float64(vector, types.int64), lambda c, builder, s, a: builder.extract_element(*a)


@_primitive
def aligned(_: Any, buffer: Any) -> Any:
    """A pointer to the first cache line in `buffer`, which the caller must keep alive."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(buffer)(context, builder, values[0]).data
        address = builder.add(builder.ptrtoint(data, _INT64), _INT64(63))
        return builder.inttoptr(builder.and_(address, _INT64(-64)), data.type)

    return types.CPointer(types.float64)(buffer), codegen


@_primitive
def first(_: Any, array: Any) -> Any:
    """A pointer to the first number of `array`, which the caller must keep alive."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(types.float64)(array), codegen


def _slot(builder: Any, kind: _LanesType, pointer: Any, row: Any) -> Any:
    start = builder.gep(pointer, [builder.mul(row, _INT64(kind.count))])
    return builder.bitcast(start, kind.llvm.as_pointer())


@_primitive
def load(_: Any, like: Any, pointer: Any, row: Any) -> Any:
    """Vector number `row` after `pointer`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_slot(builder, like, values[1], values[2]), align=8)

    return like(like, pointer, types.int64), codegen


@_primitive
def store(_: Any, pointer: Any, row: Any, vector: Any) -> Any:
    """Write vector number `row` after `pointer`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _slot(builder, vector, values[0], values[1]), align=8)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, vector), codegen


@_primitive
def gather(_: Any, like: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row : row + width, column]. Lanes past the matrix's end repeat its last row."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(matrix)(context, builder, values[1])
        last = builder.sub(builder.extract_value(array.shape, 0), _INT64(1))
        result = like.llvm(None)
        for position in range(like.count):
            wanted = builder.add(values[2], _INT64(position))
            used = builder.select(builder.icmp_signed("<", wanted, last), wanted, last)
            item = cgutils.get_item_pointer(context, builder, matrix, array, [used, values[3]])
            result = builder.insert_element(result, builder.load(item), _INT32(position))
        return result

    return like(like, matrix, types.int64, types.int64), codegen


@_primitive
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start to fetch the number `offset` after `pointer` into the cache. Any address is safe."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])  # read, keep near, data
        return context.get_dummy_value()

    return types.none(pointer, types.int64), codegen
