"""Users' annotations, which may name what is imported only for type checking.

From Python 3.14 such a name needs no quotes, and merely reading a signature then raises.
"""

import inspect
import sys
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any, get_type_hints


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def quote_undefined(function: Any) -> None:
    """Turn annotations that cannot be read into text, before another library reads them."""
    if sys.version_info >= (3, 14) and isinstance(function, FunctionType):
        from annotationlib import Format, get_annotations

        try:
            get_annotations(function)
        except NameError:
            function.__annotations__ = get_annotations(function, format=Format.STRING)


def evaluated(annotation: Any, owner: Callable[..., Any]) -> Any:
    """The type that an annotation of `owner` names, or `Any` if that is not defined."""
    names: dict[str, Any] = {}
    for each in reversed(getattr(owner, "__mro__", [owner])):
        module = sys.modules.get(getattr(each, "__module__", ""))
        names |= vars(module) if module else {}
    for function in owner, getattr(owner, "__init__", None):
        names |= getattr(function, "__globals__", {})
    try:
        return get_type_hints(SimpleNamespace(__annotations__={"it": annotation}), names)["it"]
    except (NameError, TypeError, AttributeError):
        return Any
