"""A model's random inputs: stated in blocks, drawn once, and shared between resolutions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_umbridge.distributions import Quantile, named_quantile, quantile_of

_DEFAULTS = {
    "normal": {"mean": 0.0, "std": 1.0},
    "lognormal": {"mu": 0.0, "sigma": 1.0},
    "uniform": {"low": 0.0, "high": 1.0},
    "brownian": {"T": 1.0},
    "constant": {"value": 0.0},
}
_POSITIVE = ("std", "sigma", "T", "scale")


@attrs.frozen
class Block:
    """Consecutive inputs with one distribution. Without a size, the rest of an input vector."""

    distribution: str
    size: int | None
    parameters: dict[str, float]
    quantile: Quantile | None = None

    def draw(self, noise: mimc.Noise, widths: Sequence[int]) -> list[mimc.Floats]:
        """The block at each of `widths`, from the same noise."""
        most = max(widths)
        if self.distribution != "brownian":
            values = self._independent(noise, most)
            return [values[:, :width] for width in widths]
        if any(not width or most % width for width in widths):
            raise mimc.ConfigError(
                "a brownian input needs step counts that divide one another, but the model "
                f"asks for {' and '.join(map(str, sorted(set(widths))))}",
                "inputs",
            )
        steps = noise.brownian(most, self.parameters["T"])
        return [steps.reshape(noise.size, width, -1).sum(axis=2) for width in widths]

    def _independent(self, noise: mimc.Noise, width: int) -> mimc.Floats:
        given = self.parameters
        if self.quantile is not None:
            return np.asarray(self.quantile(noise.uniform(width)), dtype=np.float64)
        if self.distribution == "normal":
            return given["mean"] + given["std"] * noise.normal(width)
        if self.distribution == "lognormal":
            return np.exp(given["mu"] + given["sigma"] * noise.normal(width))
        if self.distribution == "uniform":
            return given["low"] + (given["high"] - given["low"]) * noise.uniform(width)
        return np.full((noise.size, width), given["value"])


def read_block(table: Any, where: str) -> Block:
    if not isinstance(table, Mapping):
        return Block("scipy", 1, {}, quantile_of(table, where))
    given = _respelled(table, ("distribution", "size"), where)
    if "distribution" not in given:
        advice = f"is missing. Expected one of: {', '.join(sorted(_DEFAULTS))}, or one of SciPy's"
        raise mimc.ConfigError(advice, f"{where}.distribution")
    distribution = given.pop("distribution")
    size = _size(given.pop("size"), where) if "size" in given else None
    if not isinstance(distribution, str):
        if given:
            raise mimc.ConfigError("cannot be set on a finished object", f"{where}.{min(given)}")
        return Block("scipy", size, {}, quantile_of(distribution, f"{where}.distribution"))
    if (name := distribution.lower()) in _DEFAULTS:
        return Block(name, size, _parameters(name, given, where))
    numbers = {key: _number(value, where, key) for key, value in given.items()}
    return Block(name, size, numbers, named_quantile(name, numbers, where, _DEFAULTS))


def _respelled(table: Mapping[Any, Any], names: Iterable[str], where: str) -> dict[str, Any]:
    """`table`, with each key that is one of `names` in another letter case spelled as that name."""
    spellings = {name.lower(): name for name in names}
    given = {spellings.get(str(key).lower(), str(key)): value for key, value in table.items()}
    if len(given) < len(table):
        raise mimc.ConfigError("has a key twice, in different letter cases", where)
    return given


def _size(value: Any, where: str) -> int:
    if (size := _number(value, where, "size")) < 1 or size != int(size):
        raise mimc.ConfigError.expected(f"{where}.size", "a count of 1 or more", value)
    return int(size)


def _parameters(name: str, table: Mapping[str, Any], where: str) -> dict[str, float]:
    defaults = _DEFAULTS[name]
    given = _respelled(table, defaults, where)
    if unknown := given.keys() - defaults:
        raise mimc.ConfigError.unknown(where, min(unknown), [*defaults, "size"])
    numbers = defaults | {key: _number(value, where, key) for key, value in given.items()}
    if name == "uniform" and numbers["low"] >= numbers["high"]:
        what = f"a number above low = {numbers['low']:g}"
        raise mimc.ConfigError.expected(f"{where}.high", what, numbers["high"])
    return numbers


def _number(value: Any, where: str, key: str) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or (key in _POSITIVE and number <= 0):
        what = "a positive number" if key in _POSITIVE else "a finite number"
        raise mimc.ConfigError.expected(f"{where}.{key}", what, value)
    return number


def block_widths(blocks: Sequence[Block], sizes: Sequence[int]) -> list[int] | None:
    """How many numbers each block gives to input vectors of `sizes`; None if they do not fit."""
    widths, waiting = [], list(blocks)
    for room in sizes:
        while waiting and (room or waiting[0].size is None):
            size = waiting.pop(0).size
            widths.append(room if size is None else size)
            room -= widths[-1]
            if size is None or room <= 0:
                break
        if room:
            return None
    return None if waiting else widths
