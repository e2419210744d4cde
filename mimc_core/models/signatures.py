"""The options that a user's function takes, and the declarations that depend on them."""

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any, NamedTuple, Self

from mimc_core.annotations import signature_of
from mimc_core.errors import ConfigError


def keyword_options(function: Callable[..., Any], leading: Sequence[str], key: str) -> Signature:
    """What `function` takes by keyword, after the `leading` arguments that it must take."""
    try:
        signature = signature_of(function)
    except ValueError:  # compiled code may not say
        return Signature()
    try:
        taken = signature.bind_partial(*leading).arguments
    except TypeError:
        raise ConfigError(
            f"expected a function of ({', '.join(leading)}), got one of {signature}", key
        ) from None
    return Signature(
        [
            each if each.kind is each.VAR_KEYWORD else each.replace(kind=each.KEYWORD_ONLY)
            for name, each in signature.parameters.items()
            if name not in taken and each.kind not in (each.POSITIONAL_ONLY, each.VAR_POSITIONAL)
        ]
    )


class Declaration(NamedTuple):
    """A value, or a function that may name some of the model's options."""

    given: Any
    wanted: frozenset[str] = frozenset()
    defaults: Mapping[str, Any] = {}

    @classmethod
    def of(cls, given: Any, leading: Sequence[str], options: Signature, key: str) -> Self:
        if not callable(given):
            return cls(given)
        known, own = options.parameters, keyword_options(given, leading, key).parameters
        is_open = any(each.kind is each.VAR_KEYWORD for each in known.values())
        wanted: set[str] = set()
        for name, each in own.items():
            if each.kind is each.VAR_KEYWORD:
                wanted |= known.keys()
            elif name in known or is_open:
                wanted.add(name)
            elif each.default is each.empty:
                listed = ", ".join(known) or "it has none"
                raise ConfigError(
                    f"takes {name!r}, which is no option of the model ({listed})", key
                )
        defaults = {name: known[name].default for name in wanted & known.keys()}
        present = {name: value for name, value in defaults.items() if value is not Parameter.empty}
        return cls(given, frozenset(wanted), present)

    def value(self, arguments: Sequence[Any], options: Mapping[str, Any]) -> Any:
        if not callable(self.given):
            return self.given
        chosen = {name: options[name] for name in options.keys() & self.wanted}
        return self.given(*arguments, **{**self.defaults, **chosen})
