"""Schemes and functionals, which a config picks by name."""

from collections.abc import Mapping
from typing import Any, TypeVar, cast

import attrs

import mimc_core as mimc
from mimc_core import ConfigError
from mimc_kit.names import unknown

Named = TypeVar("Named")


def resolve_choice(
    key: str, value: object, base: type[Named], hook: str, options: Mapping[str, Any] | None = None
) -> Named:
    """`value` as an instance of `base`. It may be one, or a subclass, or a registered name.

    A class is given those `options` that are not None, and must have a field for each.
    """
    given = {name: option for name, option in (options or {}).items() if option is not None}
    found = value
    if isinstance(value, str):
        known = mimc.registered(hook)
        found = known.get(value, known.get(value.strip().lower()))
        if found is None:
            raise unknown(key, value, known)
    is_class = isinstance(found, type) and issubclass(found, base)
    if not is_class and not isinstance(found, base):
        raise ConfigError.expected(key, f"a name or a {base.__name__}", found)
    for name in given:
        if not is_class or name not in _option_names(found):
            users = [
                each for each, kind in mimc.registered(hook).items() if name in _option_names(kind)
            ]
            wanted = " or ".join(f'"{each}"' for each in users)
            raise ConfigError(f"has no effect here. Set {key} = {wanted}, or leave it out", name)
    made: Any = found
    return cast(Named, made(**given) if is_class else made)


def _option_names(kind: Any) -> list[str]:
    return list(attrs.fields_dict(kind)) if isinstance(kind, type) and attrs.has(kind) else []
