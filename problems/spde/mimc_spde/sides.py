"""The condition on each side of the domain."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from mimc_core import ConfigError
from mimc_kit.formulas import Expression, Formula
from mimc_kit.formulas.algebra import is_affine
from mimc_kit.names import one_of, respelled
from mimc_kit.numbers import for_each_axis

SIDES = ("left", "right", "bottom", "top", "front", "back")
"""The low and the high end of each axis in turn."""

ZERO = Formula(0.0)


class Side(NamedTuple):
    kind: str
    """`value`, `flux` or `periodic`."""
    given: Expression = ZERO
    """The value of the unknown, or its outward flux."""
    key: str = "boundary"


def read_sides(
    boundary: Any,
    key: str,
    axes: int,
    words: Mapping[str, Side],
    unknown: str,
    read: Callable[[Any, str, list[str]], Expression],
) -> tuple[Side, ...]:
    """In the order of `SIDES`. A side that a table leaves out is `words["dirichlet"]`.

    `read(given, key, unknowns)` makes a term, which may use those unknowns.
    """
    names = SIDES[: 2 * axes]
    if not isinstance(boundary, Mapping):
        by_axis = [words[one_of(key, each, words)] for each in for_each_axis(key, boundary, axes)]
        return tuple(side for side in by_axis for _ in range(2))
    table = respelled(boundary, names, key)
    sides = [
        _side(table.get(name, "dirichlet"), f"{key}.{name}", words, unknown, read) for name in names
    ]
    for at in range(0, len(sides), 2):
        if (sides[at].kind == "periodic") != (sides[at + 1].kind == "periodic"):
            fact = f"{names[at]} and {names[at + 1]} can only be periodic together"
            raise ConfigError(f'{fact}. Make both "periodic", or neither', key)
    return tuple(sides)


def _side(
    given: Any,
    key: str,
    words: Mapping[str, Side],
    unknown: str,
    read: Callable[[Any, str, list[str]], Expression],
) -> Side:
    if isinstance(given, str):
        return words[one_of(key, given, words)]
    if not (isinstance(given, Mapping) and len(given) == 1):
        quoted = ", ".join(f'"{word}"' for word in words)
        raise ConfigError.expected(key, f"{quoted}, {{value = ...}} or {{flux = ...}}", given)
    ((kind, data),) = respelled(given, ("value", "flux"), key).items()
    key = f"{key}.{kind}"
    term = read(data, key, [unknown] if kind == "flux" else [])
    if not is_affine(term.tree, [unknown]):
        example = f'"2 * ({unknown} - 1)"'
        fact = f"a flux that depends on {unknown} must be a formula that is linear in it"
        raise ConfigError(f"{fact}, such as {example}", key)
    return Side(kind, term, key)


def flux_names(sides: Sequence[Side], unknown: str = "") -> dict[str, int]:
    """How a quantity names the flux through each side that is one, with the side's number."""
    suffix = f", {unknown}" if unknown else ""
    walls = [at for at, side in enumerate(sides) if side.kind != "periodic"]
    return {f"flux({SIDES[at]}{suffix})": at for at in walls}
