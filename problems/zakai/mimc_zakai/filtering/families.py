"""Coefficients and densities that a config can name or type."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.distributions import parameters_of
from mimc_kit.formulas import Formula, term
from mimc_kit.formulas.algebra import is_affine, slope
from mimc_kit.formulas.tree import Node
from mimc_kit.names import one_of, respelled
from mimc_kit.numbers import moderate, number, positive

Function = Callable[..., Any]

_EVERYWHERE = "It must be a finite number everywhere between x_min and x_max"


@attrs.frozen
class Linear:
    intercept: float = number(0.0)
    slope: float = number(0.0)

    def __call__(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x


@attrs.frozen
class Power:
    scale: float = number(1.0)
    exponent: float = positive(0.5)

    def __call__(self, x: Floats) -> Floats:
        return self.scale * np.maximum(x, 0) ** self.exponent


@attrs.frozen
class Tanh:
    scale: float = number(1.0)
    rate: float = number(1.0)

    def __call__(self, x: Floats) -> Floats:
        return self.scale * np.tanh(self.rate * x)


@attrs.frozen
class Normal:
    mean: float
    std: float

    def __call__(self, x: Floats) -> Floats:
        return np.exp(-(((x - self.mean) / self.std) ** 2) / 2) / (self.std * math.sqrt(math.tau))


@attrs.frozen
class Uniform:
    low: float
    high: float

    def __call__(self, x: Floats) -> Floats:
        return np.where((self.low <= x) & (x <= self.high), 1 / (self.high - self.low), 0.0)


COEFFICIENTS: dict[str, Any] = {"linear": Linear, "power": Power, "tanh": Tanh}
DENSITIES: dict[str, Any] = {"normal": Normal, "uniform": Uniform}


@attrs.frozen
class Typed:
    tree: Node

    def __call__(self, x: Floats) -> Any:
        return Formula(self.tree)(x=x)


def function_of(
    key: str, value: object, families: Mapping[str, Any], parameters: Mapping[str, float]
) -> Function:
    """`value` as a function of x: it may be one, a formula, or a table that names a family."""
    if callable(value):
        return value
    if isinstance(value, str):
        tree = term(value, key, ["x"], parameters).tree
        if families is not COEFFICIENTS or not is_affine(tree, ["x"]):
            return Typed(tree)
        line = (Typed(each)(np.zeros(())) for each in (tree, slope(tree, "x")))
        # As a family, it has a known answer.
        return Linear(
            *(moderate(key, float(each), "finite values", math.isfinite) for each in line)
        )
    if isinstance(value, Real) and families is COEFFICIENTS:
        return Linear(moderate(key, value, "a finite number", math.isfinite))
    if not isinstance(value, Mapping) or not isinstance(value.get("name"), str):
        what = (
            f"a formula or a function of x, or a table whose name is one of {', '.join(families)}"
        )
        raise ConfigError.expected(key, what, value)
    options = dict(value)
    name = one_of(f"{key}.name", options.pop("name"), families)
    if families is DENSITIES:
        options = parameters_of(name, options, key)
    options = respelled(options, attrs.fields_dict(families[name]), key)
    try:
        function: Function = families[name](**options)
    except ConfigError as error:
        raise ConfigError(error.message, f"{key}.{error.key}") from None
    return function


def evaluate(key: str, function: Function, x: Floats) -> Floats:
    """`function` at each of `x`, whether it takes arrays or only single numbers."""
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(function(x.copy()), dtype=np.float64), x.shape)
        except Exception:
            values = np.array([_at(key, function, point) for point in x.tolist()])
    for bad in np.flatnonzero(~(np.abs(values) < 1e100))[:1]:
        raise ConfigError(f"is {values[bad]} at x = {x[bad]:g}. {_EVERYWHERE}", key)
    return values


def _at(key: str, function: Function, x: float) -> float:
    try:
        return float(function(x))
    except Exception as error:
        raise ConfigError(f"raised {error!r} at x = {x:g}. {_EVERYWHERE}", key) from error
