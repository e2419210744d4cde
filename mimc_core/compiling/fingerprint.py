"""A digest of all that numba freezes into a function's code, wherever that is defined.

numba itself looks only at the function's own file. This follows the objects in memory, so it also
sees a value that was read from a data file or from the environment.
"""

import inspect
import os
import sys
from collections.abc import Iterator
from enum import Enum
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import serialize, types
from numba.core.typing.templates import Signature
from numba.core.typing.templates import builtin_registry as registry

_STANDARD_LIBRARY = os.path.dirname(os.__file__)


def _is_library(thing: Any) -> bool:
    """Whether `thing` is Python's own, or from a package that numba has implementations of."""
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    top = str(name).partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in ("llvmlite", "numba", "numpy", "scipy")
    file = getattr(sys.modules.get(top), "__file__", None)
    return file is None or file.startswith(_STANDARD_LIBRARY)


@lru_cache(maxsize=1)
def _overloads(*registry_size: int) -> list[tuple[str, Any, FunctionType]]:
    """The name, the target and the code of each `overload` that is not a library's."""
    functions = (each for _, kind in registry.globals for each in getattr(kind, "templates", ()))
    return [
        (getattr(each, "_attr", None) or getattr(each.key, "__name__", ""), each.key, code)
        for each in (*functions, *registry.attributes)
        if (code := getattr(each, "_overload_func", None)) and not _is_library(code)
    ]


class Fingerprint:
    """Of all that the `roots` can reach. It raises for an object whose state cannot be read."""

    def __init__(self, *roots: Any) -> None:
        self.functions: list[FunctionType] = []
        self._hash = sha256(np.__version__.encode())
        self._seen: dict[int, tuple[int, Any]] = {}
        self._namespaces: list[Any] = []
        self._names: set[str] = set()
        self._add(roots)
        # A module can be passed around, so any name in any of the code may be looked up in it.
        done: set[tuple[int, str]] = set()
        while found := {key: each for key, each in self._looked_up() if key not in done}:
            done.update(found)
            self._add([(name, each) for (_, name), each in found.items()])
        self.digest = self._hash.hexdigest()[:24]

    def _looked_up(self) -> Iterator[tuple[tuple[int, str], Any]]:
        """The attributes that the code may read, and the `overload`s that it may call."""
        names = sorted(self._names)
        for space in self._namespaces:
            for name in names:
                if hasattr(space, name):
                    yield (id(space), name), getattr(space, name)
        for name, key, code in _overloads(len(registry.globals), len(registry.attributes)):
            # An operator is never named: it comes with a type that is defined beside it.
            is_beside = any(each.__globals__ is code.__globals__ for each in self.functions)
            if name in self._names or id(key) in self._seen or is_beside:
                yield (id(code), name), code

    def _add(self, thing: Any) -> None:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            self._hash.update(f"{thing!r},".encode())
            return
        self._hash.update(f"{type(thing).__name__}(".encode())
        for part in self._parts(thing):
            self._add(part)
        self._hash.update(b")")

    def _parts(self, thing: Any) -> Any:
        if type(thing) in (tuple, list):
            return thing
        if type(thing) in (set, frozenset):
            return sorted(thing, key=repr)
        if type(thing) is dict:
            return thing.items()
        if isinstance(thing, np.ndarray | np.generic):
            return str(thing.dtype), thing.shape, thing.strides, sha256(thing.tobytes()).digest()
        if isinstance(thing, ir.Type | Signature):
            return [str(thing)]
        if isinstance(thing, CodeType):
            self._names.update(thing.co_names, (c for c in thing.co_consts if isinstance(c, str)))
            return thing.co_code, thing.co_consts, str((thing.co_names, thing.co_varnames))
        if id(thing) in self._seen:
            return [self._seen[id(thing)][0]]
        if isinstance(thing, ModuleType | type | FunctionType):
            self._seen[id(thing)] = len(self._seen), thing
            return thing.__name__, *self._definition(thing)
        if isinstance(thing, Enum):
            return type(thing), thing.name, thing.value
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, types.Type):
            return type(thing), thing.name, thing.key, getattr(thing, "jit_methods", None)
        if isinstance(thing, serialize.ReduceMixin):  # what numba's decorators give
            return [each for each in thing._reduce_states().items() if each[0] != "uuid"]
        state = thing.__reduce__() if isinstance(thing, np.ufunc) else thing.__reduce_ex__(2)
        if isinstance(state, str):
            return getattr(thing, "__module__", None), state
        return [list(each) if isinstance(each, Iterator) else each for each in state]

    def _definition(self, thing: Any) -> Any:
        if _is_library(thing):
            return [getattr(thing, "__module__", None)]
        if isinstance(thing, FunctionType):
            self.functions.append(thing)
            space = thing.__globals__
            used = [(name, space[name]) for name in _names_in(thing.__code__) if name in space]
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            return thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells
        self._namespaces.append(thing)
        if isinstance(thing, type) and issubclass(thing, types.Type):
            return [Path(inspect.getfile(thing)).read_bytes()]  # it has the type's data model
        return [getattr(thing, name, None) for name in ("_fields", "_field_defaults", "class_type")]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
