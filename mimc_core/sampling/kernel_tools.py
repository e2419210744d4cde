"""Single instructions that numba does not expose, and the options that our kernels share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from mimc_core.compiling import compiled

F = TypeVar("F", bound=Callable[..., Any])


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a sampler, which must then get the same noise."""
    with global_compiler_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def kernel(signature: str) -> Callable[[F], F]:
    """Compile a loop for one signature, to which all arguments are converted."""

    def decorate(function: F) -> F:
        dispatcher: Any = subroutine(function)
        with _jit_enabled():
            dispatcher.compile(signature)
        dispatcher.disable_compile()
        return cast(F, dispatcher)

    return decorate


def subroutine(function: F) -> F:
    """Compile a loop that kernels call."""
    with _jit_enabled():
        return compiled(function)


def inlined(function: F) -> F:
    """Compile a loop's body into its caller, where it can be vectorised."""
    with _jit_enabled():
        return cast(F, numba.njit(forceinline=True, error_model="numpy")(function))


def interleaved(body: Callable[..., None]) -> Callable[[int, Any], None]:
    """A loop for kernels: `loop(count, arguments)` calls the inlined `body(i, *arguments)`.

    It works on four vectors at a time. LLVM would take one if the body needs many registers, and
    the processor would then mostly wait for the result of the last instruction.
    """

    def loop(typing: Any, count: Any, arguments: Any) -> Any:
        function = typing.resolve_value_type(body)
        call = typing.resolve_function_type(function, (types.intp, *arguments), {})

        def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
            values = cgutils.unpack_tuple(builder, given[1])
            with cgutils.for_range(builder, given[0]) as each:
                context.get_function(function, call)(builder, [each.index, *values])
                last_block = builder.block
            hint = builder.module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(4)])
            hints = builder.module.add_metadata([hint])
            hints.operands = (hints, hint)  # LLVM knows a loop's hints by this self-reference
            last_block.terminator.set_metadata("llvm.loop", hints)

        return types.void(types.intp, arguments), emit

    return cast(Callable[[int, Any], None], intrinsic(loop))


def _instruction(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return emit(builder, context.get_value_type(signature.return_type), *arguments)

    return signature, generate


def _bitcast(builder: Any, result: Any, value: Any) -> Any:
    return builder.bitcast(value, result)


def _fmuladd(builder: Any, result: Any, *values: Any) -> Any:
    shape = ir.FunctionType(result, [result] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [result], shape), values)


def polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """Horner's rule for kernels, with the highest power first.

    It is written out here, as LLVM unrolls a loop over the coefficients for few processors.
    """

    def emit(builder: Any, result: Any, x: Any) -> Any:
        return reduce(lambda p, c: _fmuladd(builder, result, p, x, c), map(result, coefficients))

    def evaluate(_: Any, x: Any) -> Any:
        return _instruction(types.float64(types.float64), emit)

    return cast(Callable[[float], float], intrinsic(evaluate))


def _bits_of(_: Any, value: Any) -> Any:
    return _instruction(types.uint64(types.float64), _bitcast)


def _float_of(_: Any, bits: Any) -> Any:
    return _instruction(types.float64(types.uint64), _bitcast)


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _instruction(types.float64(types.float64, types.float64, types.float64), _fmuladd)


def _reversed_bits(_: Any, bits: Any) -> Any:
    return _instruction(types.uint64(types.uint64), lambda builder, _, x: builder.bitreverse(x))


bits_of = intrinsic(_bits_of)
float_of = intrinsic(_float_of)
multiply_add = intrinsic(_multiply_add)
reversed_bits = intrinsic(_reversed_bits)
