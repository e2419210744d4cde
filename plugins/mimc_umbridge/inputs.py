"""A model's random inputs: stated in blocks, drawn once, and shared between resolutions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc

_DEFAULTS = {
    "normal": {"mean": 0.0, "std": 1.0},
    "lognormal": {"mu": 0.0, "sigma": 1.0},
    "uniform": {"low": 0.0, "high": 1.0},
    "brownian": {"T": 1.0},
    "constant": {"value": 0.0},
}
_POSITIVE = ("std", "sigma", "T")


@attrs.frozen
class Block:
    """Consecutive inputs with one distribution. Without a size, the rest of an input vector."""

    distribution: str
    size: int | None
    parameters: dict[str, float]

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
        if self.distribution == "normal":
            return given["mean"] + given["std"] * noise.normal(width)
        if self.distribution == "lognormal":
            return np.exp(given["mu"] + given["sigma"] * noise.normal(width))
        if self.distribution == "uniform":
            return given["low"] + (given["high"] - given["low"]) * noise.uniform(width)
        return np.full((noise.size, width), given["value"])


def read_block(table: Mapping[str, Any], where: str) -> Block:
    given = {str(key).lower(): value for key, value in table.items()}
    if len(given) < len(table):
        raise mimc.ConfigError("has a key twice, in different letter cases", where)
    if "distribution" not in given:
        advice = f"is missing. Expected one of: {', '.join(sorted(_DEFAULTS))}"
        raise mimc.ConfigError(advice, f"{where}.distribution")
    if (name := str(given.pop("distribution")).lower()) not in _DEFAULTS:
        raise mimc.ConfigError.unknown(f"{where}.distribution", name, _DEFAULTS)
    keys = {key.lower(): key for key in ("size", *_DEFAULTS[name])}
    if unknown := given.keys() - keys:
        raise mimc.ConfigError.unknown(where, min(unknown), keys.values())
    numbers = {keys[key]: _number(value, where, keys[key]) for key, value in given.items()}
    size = numbers.pop("size", None)
    if size is not None and (size < 1 or size != int(size)):
        raise mimc.ConfigError.expected(f"{where}.size", "a count of 1 or more", given["size"])
    numbers = _DEFAULTS[name] | numbers
    if name == "uniform" and numbers["low"] >= numbers["high"]:
        what = f"a number above low = {numbers['low']:g}"
        raise mimc.ConfigError.expected(f"{where}.high", what, numbers["high"])
    return Block(name, None if size is None else int(size), numbers)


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
