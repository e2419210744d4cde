"""Names in a config, and hints for those that are unknown.

The likest spelling is often another thing: `dweibull` for `weibull`, `erf` for `erfc`. So a hint
comes only from a table of synonyms, or from a slip of one key on the keyboard.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any

from mimc_core import ConfigError


def _folded(name: object) -> str:
    return re.sub(r"[-_ ]", "", str(name).casefold())


def _is_slip(typed: str, name: str) -> bool:
    """A letter but the first dropped, doubled or swapped; or a long word mistyped or cut short."""
    at = max(n for n in range(len(name) + 1) if typed.startswith(name[:n]))
    ours, theirs = typed[at:], name[at:]
    doubled = ours[1:] == theirs and typed[at - 1 : at] == ours[:1]
    is_short = not ours and len(theirs) <= 3
    mistaken = len(typed) > 5 and (is_short or theirs in (ours[1:], theirs[:1] + ours[1:]))
    return at > 0 and (doubled or mistaken or ours in (theirs[1:], theirs[1::-1] + theirs[2:]))


def meant(typed: object, known: Collection[str], synonyms: Mapping[str, str] = {}) -> str | None:
    """What to write in place of `typed`, if there is no doubt."""
    word = _folded(typed)
    choices = {**{_folded(name): name for name in known}, **synonyms}
    near = {name for spelling, name in choices.items() if _is_slip(word, spelling)}
    return choices.get(word) or (near.pop() if len(near) == 1 else None)


def unknown(
    key: str, typed: object, known: Collection[str], hint: str | None = None
) -> ConfigError:
    hint = hint or meant(typed, known)
    guess = f"; did you mean {hint!r}?" if hint else "."
    listed = ", ".join(sorted(known))
    return ConfigError(f"unknown name {typed!r}{guess} Expected one of: {listed}", key)


def one_of(key: str, typed: object, known: Collection[str]) -> str:
    """`typed`, in any letter case, as one of the `known` names."""
    if (name := str(typed).strip().lower()) not in known:
        raise unknown(key, typed, known)
    return name


def respelled(table: Mapping[Any, Any], names: Collection[str], key: str) -> dict[str, Any]:
    """`table`, whose keys must be among `names` in some letter case, with them spelled so."""
    spellings = {name.lower(): name for name in names}
    given = {spellings.get(str(each).lower(), str(each)): value for each, value in table.items()}
    if len(given) < len(table):
        raise ConfigError("has a key twice, in different letter cases", key)
    if extra := given.keys() - names:
        raise unknown(key, min(extra), names)
    return given
