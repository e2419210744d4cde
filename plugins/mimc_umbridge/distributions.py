"""SciPy's distributions, as the functions that turn uniforms into their samples."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

import mimc_core as mimc

Quantile = Callable[[mimc.Floats], Any]


def quantile_of(distribution: Any, where: str) -> Quantile:
    """The quantile function of a SciPy object: `ppf` in the old style, `icdf` in the new."""
    quantile: Quantile | None = getattr(distribution, "ppf", getattr(distribution, "icdf", None))
    try:
        median = np.asarray(quantile(np.array(0.5)) if quantile else np.nan)
    except TypeError:  # a family that has not been given its parameters
        median = np.array(np.nan)
    if quantile is None or median.ndim or not np.isfinite(median):
        raise mimc.ConfigError(
            "expected a name, or a SciPy distribution of one number with valid parameters", where
        )
    return quantile


def named_quantile(
    name: str, parameters: Mapping[str, float], where: str, others: Collection[str]
) -> Quantile:
    """The quantile function of `scipy.stats.<name>`. An error also suggests the `others`."""
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    families = {key: each for key, each in vars(stats).items() if isinstance(each, kinds)}
    if name in ("gauss", "gaussian"):  # the likest spelling is another distribution, invgauss
        raise mimc.ConfigError(f"unknown name {name!r}; write 'normal'", f"{where}.distribution")
    if name not in families:
        unknown = mimc.ConfigError.unknown(where, name, [*others, *families])
        raise mimc.ConfigError(
            f"{unknown.message.rpartition(' Expected')[0]} Expected one of: "
            f"{', '.join(sorted(others))}, or the name of a distribution in scipy.stats",
            f"{where}.distribution",
        )
    family = families[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    keys = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    if extra := parameters.keys() - keys:
        raise mimc.ConfigError.unknown(where, min(extra), [*keys, "size"])
    if missing := [shape for shape in shapes if shape not in parameters]:
        raise mimc.ConfigError(f"is missing; scipy.stats.{name} needs it", f"{where}.{missing[0]}")
    quantile: Quantile = family(**parameters).ppf
    if np.isnan(quantile(np.array(0.5))):
        raise mimc.ConfigError(f"scipy.stats.{name} does not allow {dict(parameters)}", where)
    return quantile
