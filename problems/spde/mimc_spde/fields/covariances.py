"""Covariances as functions of distance, and the refusal of functions that are none."""

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.names import meant, unknown
from mimc_kit.numbers import above_zero

OfDistance = Callable[[Floats], Any]

_MOST_SMOOTHNESS = 30  # beyond it the Bessel function overflows where the covariance is not yet 1
_PROBES = np.concatenate([[0], np.geomspace(1e-9, 64, 128), np.linspace(0, 1, 128)])
_WITNESS_POINTS = 350
_WITNESS_HALVINGS = 10


def _matern(smoothness: float, r: Floats) -> Any:
    from scipy.special import kv

    x = math.sqrt(2 * smoothness) * r
    with np.errstate(all="ignore"):
        values = 2 ** (1 - smoothness) / math.gamma(smoothness) * x**smoothness * kv(smoothness, x)
    return np.where(np.isfinite(values) & (values > 0), values, x < 1)


def _exponential(r: Floats) -> Any:
    return np.exp(-r)


def _gaussian(r: Floats) -> Any:
    return np.exp(-r * r / 2)


_NAMED = {"exponential": _exponential, "gaussian": _gaussian}
_SYNONYMS = {"squaredexponential": "gaussian", "rbf": "gaussian"}


def of_distance(covariance: Any, smoothness: Any, axes: int) -> tuple[OfDistance, list[float]]:
    """The function that the option `covariance` stands for, and its own stretch of each axis."""
    unstretched = [1.0] * axes
    if isinstance(covariance, str) and covariance == "matern":
        if smoothness is None or above_zero("smoothness", smoothness) > _MOST_SMOOTHNESS:
            what = (
                f"a number in (0, {_MOST_SMOOTHNESS}] for the Matern covariance "
                '(0.5 is "exponential", and the limit of large ones is "gaussian")'
            )
            raise ConfigError.expected("smoothness", what, smoothness)
        return partial(_matern, float(smoothness)), unstretched
    if isinstance(covariance, str) and covariance not in _NAMED:
        names = ["matern", *_NAMED]
        raise unknown("covariance", covariance, names, meant(covariance, names, _SYNONYMS))
    if smoothness is not None:
        raise ConfigError('only the covariance "matern" has one; leave it out', "smoothness")
    if isinstance(covariance, str):
        return _NAMED[covariance], unstretched
    if _is_gstools(covariance):
        return _from_gstools(covariance, axes)
    owner: Any = getattr(covariance, "__self__", None)
    if _is_gstools(owner) and (owner.nugget or not np.allclose(owner.anis, 1)):
        raise ConfigError(
            "a method of a GSTools model drops its nugget and anisotropy. Pass the model itself",
            "covariance",
        )
    if _is_gstools(getattr(covariance, "model", None)):
        raise ConfigError("this is a GSTools field. Pass its `model`", "covariance")
    if hasattr(covariance, "is_stationary"):
        raise ConfigError(
            "a scikit-learn kernel takes arrays of points. If it is isotropic, pass it as a "
            "function of distance: lambda r: kernel(r[:, None], [[0]])[:, 0]",
            "covariance",
        )
    if not callable(covariance):
        what = "a name, a function of distance or a GSTools model"
        raise ConfigError.expected("covariance", what, covariance)
    if _needs_two_arguments(covariance):
        raise ConfigError(
            "the function needs more than one argument, as a kernel k(x, y) of two points does. "
            "Fields here are stationary: give a function of the distance, lambda r: k(r, 0)",
            "covariance",
        )
    return covariance, unstretched


def _needs_two_arguments(function: Any) -> bool:
    try:
        options = inspect.signature(function).parameters.values()
    except ValueError:
        return False
    return sum(each.default is each.empty and "*" not in str(each) for each in options) > 1


def _is_gstools(model: Any) -> bool:
    names = ("covariance", "dim", "anis", "angles", "nugget")
    return not isinstance(model, type) and all(hasattr(model, name) for name in names)


def _from_gstools(model: Any, axes: int) -> tuple[OfDistance, list[float]]:
    stretch = [1.0, *map(float, model.anis)]
    if getattr(model, "latlon", False):
        fault = "is on a sphere (latlon), and a field lives on a box. Project the coordinates"
    elif model.dim != axes:
        fault = f"has dim={model.dim}, but the domain has {axes} axes. Give it dim={axes}"
    elif model.nugget:
        fault = (
            "has a nugget, which is independent from point to point and so has no limit as a "
            "mesh is refined. Give it nugget=0"
        )
    elif np.any(model.angles) and len(set(stretch)) > 1:
        fault = (
            "has rotated axes. Give it angles=0, rotate the points instead, and take a domain "
            "that holds the rotated points"
        )
    else:
        return copy.deepcopy(model).covariance, stretch  # the model is mutable
    raise ConfigError(f"the GSTools model {fault}", "covariance")


@attrs.frozen
class Correlation:
    """A covariance divided by its value at 0, on a box with the sides `extents`.

    Two are equal if they agree at a few hundred distances. What is cached for one then serves
    for its copies: a field that is unpickled for each batch, or built anew in each solve.
    """

    extents: tuple[float, ...]
    """In units of each axis' length scale."""
    function: OfDistance = attrs.field(eq=False)
    at_zero: float
    fingerprint: bytes = attrs.field(repr=False)
    separable: bool = False
    """Whether it is the product of the function's values at the lag along each axis."""

    @classmethod
    def of(
        cls, function: OfDistance, extents: tuple[float, ...], separable: bool = False
    ) -> "Correlation":
        values = _values(function, _PROBES * math.hypot(*extents))
        if values[0] <= 0:
            raise ConfigError(
                f"its value at distance 0 is the variance, and must be positive, not {values[0]}. "
                "If this is a variogram, subtract it from its sill",
                "covariance",
            )
        return cls(extents, function, float(values[0]), values.tobytes(), separable)

    def __call__(self, distances: Floats) -> Floats:
        return _values(self.function, distances.ravel()).reshape(distances.shape) / self.at_zero

    def on_grid(self, lags: Sequence[Floats]) -> Floats:
        """The values on a tensor grid of lags, which are given as shares of each side."""
        squares = [(lag * extent) ** 2 for lag, extent in zip(lags, self.extents, strict=True)]
        if self.separable:
            return reduce(np.multiply, np.ix_(*(self(np.sqrt(each)) for each in squares)))
        return self(np.sqrt(sum(np.ix_(*squares))))


def _values(function: OfDistance, distances: Floats) -> Floats:
    try:
        returned = function(distances.copy())
    except (TypeError, ValueError):  # written for one number at a time
        returned = [function(r) for r in distances.tolist()]
    values = np.asarray(returned)
    if values.shape != distances.shape or values.dtype.kind not in "fiub":
        raise ConfigError("the function must return a real number for each distance", "covariance")
    if not (good := np.isfinite(values)).all():
        raise ConfigError(
            f"the function gives {values[~good][0]} at the distance {distances[~good][0]:g}. "
            "It must be finite at every distance, 0 included",
            "covariance",
        )
    return values.astype(float, copy=False)


def not_positive_definite(axes: int, evidence: str) -> ConfigError:
    return ConfigError(
        f"the function is not positive definite in {axes}-D, so no field has it as its "
        f"covariance: {evidence}. Choose one that is valid in {axes}-D, such as a Matern",
        "covariance",
    )


@lru_cache(maxsize=64)
def check(correlation: Correlation) -> None:
    """Refuses a jump at 0, and a negative variance on any of a range of ever finer grids."""
    extents = np.array(correlation.extents)
    if correlation(np.array([1e-14 * extents.min()]))[0] < 0.99:
        raise ConfigError(
            "the function jumps at distance 0. Such a nugget is independent from point to point, "
            "and so has no limit as a mesh is refined. Leave it out",
            "covariance",
        )
    n = round(_WITNESS_POINTS ** (1 / len(extents)))
    nodes = np.indices([n] * len(extents)).reshape(len(extents), -1)
    apart = tuple(np.abs(nodes[:, :, None] - nodes[:, None, :]))
    for halvings in range(_WITNESS_HALVINGS):
        steps = np.minimum(1, extents.max() / extents / 2**halvings) / (n - 1)
        matrix = correlation.on_grid([step * np.arange(n) for step in steps])[apart]
        # The margin is for functions that are themselves computed to only eight digits.
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-8 * len(matrix):
            evidence = f"its correlation matrix on {len(matrix)} points has the eigenvalue"
            raise not_positive_definite(len(extents), f"{evidence} {least:.2g}")
