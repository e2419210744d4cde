"""A function that reaches other processes wherever it was defined, and is unpacked there once."""

import pickle
import secrets
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs

from mimc_core.errors import ConfigError

_SMALL_BYTES = 2**16
_KEPT = 2  # a process may serve many runs, and a sampler may be large

_unpacked: dict[str, Callable[..., Any]] = {}
_unpacking = threading.Lock()


class NotLoaded:
    """What a `FunctionKey` returns in a process that has not had its function."""


class PortableFunction:
    """Calls `function`. Any pickler can pickle it; in this process it is never pickled."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self._name, self._key = function, name, secrets.token_hex(16)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PickledFunction, self.packed

    @cached_property
    def packed(self) -> tuple[str, str, bytes]:
        from mimc_core.backends.pickling import pickled

        try:
            return self._name, self._key, pickled(self._function)
        except Exception as error:
            raise ConfigError(
                f"{self._name} cannot be sent to other processes ({type(error).__name__}: "
                f'{error}). Open files, locks and connections inside `sample`, or use "threads"',
                "backend",
            ) from error


@attrs.frozen
class FunctionKey:
    """Stands in for a large function, in processes that have it already."""

    function: PortableFunction

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        name, key, contents = self.function.packed
        return _PickledFunction, (name, key, contents if len(contents) <= _SMALL_BYTES else None)


@attrs.define(eq=False, repr=False)
class _PickledFunction:
    name: str
    key: str
    contents: bytes | None
    function: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self.function is None:
            with _unpacking:
                self.function = _unpacked.get(self.key) or self._unpack()
        return NotLoaded() if self.function is None else self.function(*arguments)

    def _unpack(self) -> Callable[..., Any] | None:
        if self.contents is None:
            return None
        try:
            _unpacked[self.key] = pickle.loads(self.contents)
        except Exception as error:
            raise ConfigError(
                f"a worker cannot load {self.name} ({type(error).__name__}: {error}). Workers "
                "need the same Python and packages as this process, and the modules it imports",
                "backend",
            ) from error
        for old in list(_unpacked)[:-_KEPT]:
            del _unpacked[old]
        return _unpacked[self.key]
