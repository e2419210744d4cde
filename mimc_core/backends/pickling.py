"""Pickling that sends along the code that no other process could import."""

import io
import marshal
import sys
from functools import cache
from types import CodeType, FunctionType
from typing import Any, ForwardRef

import cloudpickle

from mimc_core.annotations import quote_undefined


@cache
def _is_findable(package: str) -> bool:
    return any(finder.find_spec(package, None) for finder in sys.meta_path)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle covers scripts and notebooks. This adds modules loaded by path, as tests are."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops the file's name, which errors need
            return marshal.loads, (marshal.dumps(thing),)
        # From Python 3.14 these two hold on to the whole scope in which they were written.
        if isinstance(thing, ForwardRef):
            return ForwardRef, (thing.__forward_arg__,)
        if isinstance(thing, FunctionType) and thing.__name__ == "__annotate__":
            return type(None), ()
        if isinstance(thing, type | FunctionType) and (name := thing.__module__) != "__main__":
            module = sys.modules.get(name)
            is_source = str(getattr(module, "__file__", "")).endswith(".py")
            if is_source and not _is_findable(name.partition(".")[0]):
                cloudpickle.register_pickle_by_value(module)
        quote_undefined(thing)
        return super().reducer_override(thing)


def pickled(thing: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(thing)
    return buffer.getvalue()
