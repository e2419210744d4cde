"""A hint to the processor, for grids that do not fit in its cache."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start to fetch the number `offset` after `pointer`. Any address is safe."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flag = ir.IntType(32)
        address = builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [address, flag(0), flag(2), flag(1)])  # read, keep near, data
        return context.get_dummy_value()

    return types.none(pointer, types.int64), codegen


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
