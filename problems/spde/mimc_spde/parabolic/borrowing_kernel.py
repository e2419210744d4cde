"""Arrays that numba does not count references to.

It counts one, with an atomic instruction, each time an array is passed, sliced or unpacked. On the
small arrays of one time step, that takes about as long as the arithmetic.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for at, member in enumerate(kind):
            part = _without_owner(context, builder, member, builder.extract_value(value, at))
            value = builder.insert_value(value, part, at)
    return value


def _borrowed(_: Any, value: Any) -> Any:
    """`value`, which is numbers and arrays in nested tuples. The caller must keep it alive."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _without_owner(context, builder, value, given[0])

    return value(value), emit


borrowed = intrinsic(_borrowed)
