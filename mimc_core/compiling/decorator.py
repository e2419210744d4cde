"""`compiled`: numba's `njit`, with the options that suit the loops of a sampler."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from mimc_core.annotations import quote_undefined
from mimc_core.compiling.cache import Guard
from mimc_core.compiling.stopwatch import listen_to_numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a numerical loop with numba: it releases the GIL, and is cached on disk if possible.

    Division by zero gives NumPy's results. There is no fastmath, so that vector and scalar code
    agree to the bit. With NUMBA_DISABLE_JIT=1 the function stays as it is, for a debugger.
    """
    import numba

    if numba.config.DISABLE_JIT:
        return function
    listen_to_numba()
    quote_undefined(function)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # numba found no folder to write to
        dispatcher.enable_caching()
        Guard(dispatcher._cache, loads_alone=True)
    return cast(Function, dispatcher)
