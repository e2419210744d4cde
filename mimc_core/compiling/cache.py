"""numba's cache on disk, made quicker to load and unable to fail a run."""

import logging
import sys
from contextlib import suppress
from types import ModuleType
from typing import Any, ClassVar

log = logging.getLogger("mimc")

# The releases whose cache `_Cache._load` has been tried on. Others load the usual way.
_KNOWN_NUMBA = (0, 61), (0, 68)


def cache_apart(module: ModuleType) -> None:
    """Give the cached functions of a file that was run by its path cache files of their own.

    numba stores the name of a function's module with its code, and imports it on loading. The name
    of such a module means nothing to a process that imports the file in the usual way.
    """
    if "numba" not in sys.modules:
        return
    from numba.extending import is_jitted

    for dispatcher in filter(is_jitted, vars(module).values()):
        function = dispatcher.py_func
        if function.__module__ == module.__name__ and dispatcher.stats.cache_path:
            name = function.__qualname__
            function.__qualname__ = f"{name}.by_path"  # numba names the files after this
            enable_cache(dispatcher)
            function.__qualname__ = name


def enable_cache(dispatcher: Any) -> None:
    dispatcher.enable_caching()
    dispatcher._cache = _Cache(dispatcher._cache)


class _Cache:
    """numba's cache of one function, whose faults cost a compilation and not the run."""

    _unwritable: ClassVar[set[str]] = set()

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load(signature, context)
        except Exception as error:  # unpickling a damaged file can raise anything
            log.debug("compiling again, as %r cannot be read: %r", self._cache, error)
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            self._cache.save_overload(signature, result)
        except Exception as error:
            self._forget()  # the index is written first, and may now point to an older file
            if (folder := self._cache.cache_path) not in self._unwritable:
                self._unwritable.add(folder)
                advice = "To spare later runs the compiling, set NUMBA_CACHE_DIR to another folder"
                log.warning("cannot save compiled code in %s (%s). %s", folder, error, advice)

    def _forget(self) -> None:
        with suppress(OSError):
            self._cache.flush()

    def _load(self, signature: Any, context: Any) -> Any:
        """numba readies its whole compiler to load cached code, which is a third of a short run."""
        import numba
        from numba.core.runtime import rtsys

        if not _KNOWN_NUMBA[0] <= numba.version_info.short <= _KNOWN_NUMBA[1]:
            return self._cache.load_overload(signature, context)
        rtsys.initialize(context)
        return self._cache._load_overload(signature, context)
