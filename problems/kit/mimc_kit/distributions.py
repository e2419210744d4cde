"""Distributions as a config states them: a few of our own by name, and all of SciPy's."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats, Noise
from mimc_kit.names import meant, respelled, unknown
from mimc_kit.numbers import above_zero, finite, unquoted

_DEFAULTS = {
    "normal": {"mean": 0.0, "std": 1.0},
    "lognormal": {"mu": 0.0, "sigma": 1.0},
    "uniform": {"low": 0.0, "high": 1.0},
    "brownian": {"T": 1.0},
    "constant": {"value": 0.0},
}
_POSITIVE = ("std", "sigma", "T", "scale")
_SYNONYMS = {
    "gauss": "normal",
    "gaussian": "normal",
    "weibull": "weibull_min",
    "exponential": "expon",
    "triangular": "triang",
    "binomial": "binom",
    "geometric": "geom",
    "student": "t",
    "chisquare": "chi2",
}


@attrs.frozen
class Block:
    """Consecutive inputs with one distribution. Without a size, the rest of an input vector."""

    distribution: str
    size: int | None
    parameters: dict[str, float]
    quantile: Callable[[Floats], Any] | None = None

    def draw(self, noise: Noise, widths: Sequence[int]) -> list[Floats]:
        """The block at each of `widths`, from the same noise."""
        most = max(widths)
        if self.distribution != "brownian":
            values = self._independent(noise, most)
            return [values[:, :width] for width in widths]
        if any(not width or most % width for width in widths):
            raise ConfigError(
                "a brownian input needs step counts that divide one another, but the model "
                f"asks for {' and '.join(map(str, sorted(set(widths))))}",
                "inputs",
            )
        steps = noise.brownian(most, self.parameters["T"])
        return [steps.reshape(noise.size, width, -1).sum(axis=2) for width in widths]

    def _independent(self, noise: Noise, width: int) -> Floats:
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
        return Block("scipy", 1, {}, _quantile(table, where))
    ours = {
        key: each for key, each in table.items() if str(key).lower() in ("distribution", "size")
    }
    given = {key: each for key, each in table.items() if key not in ours}
    ours = respelled(ours, ("distribution", "size"), where)
    if "distribution" not in ours:
        advice = f"is missing. Expected one of: {', '.join(sorted(_DEFAULTS))}, or one of SciPy's"
        raise ConfigError(advice, f"{where}.distribution")
    distribution, size = ours["distribution"], None
    if "size" in ours:
        count, what = unquoted(ours["size"]), "a count of 1 or more"
        size = int(finite(f"{where}.size", count, what, lambda n: n >= 1 and not n % 1))
    if not isinstance(distribution, str):
        if given:
            raise ConfigError("cannot be set on a finished object", f"{where}.{min(given)}")
        return Block("scipy", size, {}, _quantile(distribution, f"{where}.distribution"))
    if (name := distribution.lower()) in _DEFAULTS:
        return Block(name, size, parameters_of(name, given, where))
    return Block(name, size, {}, _named_in_scipy(name, given, where))


def parameters_of(name: str, table: Mapping[str, Any], where: str) -> dict[str, float]:
    """Those of one of our own distributions, with the defaults filled in."""
    given = _DEFAULTS[name] | respelled(table, _DEFAULTS[name], where)
    numbers = {key: _number(key, value, where) for key, value in given.items()}
    if name == "uniform" and numbers["low"] >= numbers["high"]:
        what = f"a number above low = {numbers['low']:g}"
        raise ConfigError.expected(f"{where}.high", what, numbers["high"])
    return numbers


def _number(key: str, value: Any, where: str) -> float:
    return (above_zero if key in _POSITIVE else finite)(f"{where}.{key}", unquoted(value))


def _quantile(distribution: Any, where: str, parameters: Mapping[str, Any] | None = None) -> Any:
    """The quantile function of a SciPy object: `ppf` in the old style, `icdf` in the new."""
    try:
        law = distribution if parameters is None else distribution(**parameters)
        quantile = getattr(law, "ppf", None) or law.icdf
        with np.errstate(all="ignore"):
            median = np.asarray(quantile(np.array(0.5)))
        if not median.ndim and np.isfinite(median):
            return quantile
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError):
        pass
    what = "a name, or a SciPy distribution of one number with valid parameters"
    if parameters is None:
        raise ConfigError(f"expected {what}", where)
    fact = f"scipy.stats.{distribution.name} does not allow {parameters}"
    raise ConfigError(f"{fact} as the parameters of one number", where)


def _named_in_scipy(name: str, table: Mapping[str, Any], where: str) -> Any:
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    families = {key: each for key, each in vars(stats).items() if isinstance(each, kinds)}
    if name not in families:
        error = unknown(where, name, _DEFAULTS, meant(name, [*_DEFAULTS, *families], _SYNONYMS))
        others = "or the name of a distribution in scipy.stats"
        raise ConfigError(f"{error.message}, {others}", f"{where}.distribution")
    family = families[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    given = {key: unquoted(each) for key, each in respelled(table, keys, where).items()}
    if missing := [shape for shape in shapes if shape not in given]:
        raise ConfigError(f"is missing; scipy.stats.{name} needs it", f"{where}.{missing[0]}")
    for key, each in given.items():
        # SciPy judges a shape that is a list, or a bound that is infinite.
        if key not in shapes or not (np.iterable(each) or each in (math.inf, -math.inf)):
            given[key] = _number(key, each, where)
    return _quantile(family, where, given)
