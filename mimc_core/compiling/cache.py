"""numba's cache on disk, made quicker to load, unable to give old code and unable to fail a run."""

import glob
import logging
import os
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

log = logging.getLogger("mimc")

# The releases on which loading without the compiler has been tried. Others load the usual way.
_KNOWN_NUMBA = (0, 61), (0, 68)
_MOST_FILES = 64  # for one function: two for each signature and each version of what it reads

_unwritable: set[str] = set()
_first_seen: WeakKeyDictionary[Any, tuple[tuple[Any, ...], str]] = WeakKeyDictionary()
"""For each function, what else went into its first fingerprint, and the digest."""


@cache
def guard_caches_in(prefix: str) -> None:
    """Guard each cache that numba makes from now on for a module whose name has this `prefix`.

    numba stores the name of a function's module with its code, and imports it on loading. That of
    a file run by its path means nothing to a process that imports the file in the usual way. A
    function with a signature is compiled by its decorator, so afterwards would be too late.
    """
    from numba.core.caching import Cache

    initialise = Cache.__init__

    def initialise_and_guard(self: Any, function: Any) -> None:
        initialise(self, function)
        if str(function.__module__).startswith(prefix):
            Guard(self)

    Cache.__init__ = initialise_and_guard


class Guard:
    """Takes over numba's cache of one function, and names its files by a fingerprint."""

    def __init__(self, cache: Any, *, loads_alone: bool = False) -> None:
        self._cache, self._loads_alone = cache, loads_alone
        self._stamp = cache._impl.locator.get_source_stamp()
        self._files: dict[Any, Any] = {}
        cache.load_overload, cache.save_overload = self._load, self._save

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.caching import IndexDataCacheFile

        from mimc_core.compiling.fingerprint import Fingerprint

        cache, function = self._cache, self._cache._py_func
        self._files.pop(signature, None)
        try:
            found = Fingerprint(function, *(others := (function.__module__, signature)))
            _first_seen.setdefault(function, (others, found.digest))
            name = f"{cache._impl.filename_base}.{found.digest}"
            file = cache._cache_file = IndexDataCacheFile(cache.cache_path, name, self._stamp)
            code = self._read(signature, context)
            # A function that was compiled earlier in this process keeps the values of that time.
            if code is None and not any(list(map(_has_changed, found.functions))):
                self._files[signature] = file
        except Exception as error:  # reading an arbitrary object's state can raise anything
            log.debug("%r is not used, as not all that it reads is known: %r", cache, error)
            return None
        return code

    def _read(self, signature: Any, context: Any) -> Any:
        import numba
        from numba.core.runtime import rtsys

        if self._loads_alone and _KNOWN_NUMBA[0] <= numba.version_info.short <= _KNOWN_NUMBA[1]:
            rtsys.initialize(context)
        else:
            context.refresh()  # readies the whole compiler, which is a third of a short run
        try:
            return self._cache._load_overload(signature, context)
        except Exception as error:  # unpickling a damaged file can raise anything
            log.debug("compiling again, as %r cannot be read: %r", self._cache, error)
            self._forget()
            return None

    def _save(self, signature: Any, result: Any) -> None:
        if signature not in self._files:
            return
        self._cache._cache_file = self._files[signature]
        try:
            self._cache._save_overload(signature, result)
        except Exception as error:
            self._forget()  # the index is written first, and may now point to an older file
            if (folder := self._cache.cache_path) not in _unwritable:
                _unwritable.add(folder)
                advice = "To spare later runs the compiling, set NUMBA_CACHE_DIR to another folder"
                log.warning("cannot save compiled code in %s (%s). %s", folder, error, advice)
        stem = glob.escape(os.path.join(self._cache.cache_path, self._cache._impl.filename_base))
        with suppress(OSError):
            for old in sorted(glob.glob(f"{stem}.*.nb[ic]"), key=os.path.getmtime)[:-_MOST_FILES]:
                os.remove(old)

    def _forget(self) -> None:
        with suppress(OSError):
            self._cache.flush()


def _has_changed(function: Any) -> bool:
    """Whether it reads other values than when it was first seen, which may be now."""
    from mimc_core.compiling.fingerprint import Fingerprint

    others, _ = _first_seen.get(function, ((), ""))
    now = others, Fingerprint(function, *others).digest
    return _first_seen.setdefault(function, now) != now
