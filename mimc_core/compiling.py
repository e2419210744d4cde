"""numba, set up for the loops of a sampler."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# The releases whose cache `_load_lightly` has been tried on. Others load the usual way.
_KNOWN_NUMBA = (0, 61), (0, 68)


def compiled(function: Function) -> Function:
    """Compile a numerical loop with numba: it releases the GIL, and is cached on disk if possible.

    Division by zero gives NumPy's results. There is no fastmath, so that vector and scalar code
    agree to the bit.
    """
    import numba

    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder to write to
        return cast(Function, numba.njit(**options)(function))
    known = _KNOWN_NUMBA[0] <= numba.version_info.short <= _KNOWN_NUMBA[1]
    if known and not numba.config.DISABLE_JIT:
        _load_lightly(dispatcher._cache)
    return cast(Function, dispatcher)


def _load_lightly(cache: Any) -> None:
    """numba readies its whole compiler to load cached code, which is a third of a short run."""
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
