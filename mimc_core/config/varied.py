"""The keys `sweep` and `derivative`, which wrap the sampler and the statistic."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from mimc_core.config.options import Path, Recipe
from mimc_core.config.settings import Settings
from mimc_core.config.values import convert, positive_number
from mimc_core.errors import ConfigError
from mimc_core.sampler import Sampler
from mimc_core.statistics import Statistic
from mimc_core.varying.derivative import Derivative, check_differentiable
from mimc_core.varying.family import Estimand, Member
from mimc_core.varying.stack import stacked
from mimc_core.varying.stencil import Stencil

UNVARIED: Mapping[str, Any] = {"sweep": {}, "derivative": (), "derivative_step": ()}
"""The overrides that leave the problem as it is."""

_MOST_VALUES = 1000


def varied(
    settings: Settings, problem: Mapping[str, Any], sampler: Sampler, statistic: Statistic
) -> tuple[Estimand, dict[str, Any]]:
    """What the run estimates, and the three keys as they are recorded."""
    given, steps = settings.derivative, settings.derivative_step
    keys = [given] if isinstance(given, str) else list(given or ())
    sweep, each_step = _read_sweep(settings.sweep), _read_steps(steps, len(keys))
    if not (sweep or keys):
        return Estimand(sampler, statistic), dict.fromkeys(UNVARIED)
    with _blaming("sweep" if sweep else "derivative"):
        recipe = Recipe.of(problem)
    swept = dict(zip(_paths(recipe, list(sweep), "sweep"), sweep.values(), strict=True))
    options = dict(zip(_paths(recipe, keys, "derivative"), each_step, strict=True))

    def at_one_point(recipe: Recipe, sampler: Sampler) -> Estimand:
        if not options:
            return Estimand(sampler, statistic)
        slopes = {
            f"d/d {_name(path)}": _derivative(recipe, Estimand(sampler, statistic), path, step)
            for path, step in options.items()
        }
        return slopes.popitem()[1] if isinstance(given, str) else stacked(slopes, "derivative")

    def along(recipe: Recipe, paths: Sequence[Path]) -> Estimand:
        if not paths:
            with _blaming("sweep"):
                made = recipe.make()
            return at_one_point(recipe, made)
        name, values, points = _name(paths[0]), swept[paths[0]], {}
        for value in values:
            with _blaming("sweep"):
                changed = recipe.with_value(paths[0], value)
            points[f"{name} = {value:.15g}"] = along(changed, paths[1:])
        return stacked(points, "sweep", (name, values))

    names = [_key(path) for path in options]
    return along(recipe, list(swept)) if swept else at_one_point(recipe, sampler), {
        "sweep": {_key(path): values for path, values in swept.items()} or None,
        "derivative": names[0] if isinstance(given, str) else names or None,
        "derivative_step": each_step if any(each_step) else None,
    }


def _derivative(recipe: Recipe, centre: Estimand, path: Path, step: float | None) -> Estimand:
    _, given = recipe.find(_key(path))
    try:
        value = _number(given, "derivative")
    except ConfigError:
        cause = f"{_key(path)} is {given!r}, where a derivative needs a number. Give it one"
        raise ConfigError(cause, "derivative") from None
    check_differentiable(centre.statistic)
    member, make = Member(_name(path), centre.sampler), partial(recipe.make_with, path)
    stencil = Stencil(member, make, float(value), step)
    return Estimand(stencil, Derivative(centre.statistic, stencil))


def _name(path: Path) -> str:
    return ".".join(map(str, path))


def _key(path: Path) -> str:
    return f"problem.{_name(path)}"


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(str(error), key) from error.__cause__


def _paths(recipe: Recipe, keys: Sequence[str], setting: str) -> list[Path]:
    with _blaming(setting):
        paths = [recipe.find(key)[0] for key in keys]
    if len(set(paths)) < len(paths):
        raise ConfigError.expected(setting, "each option once", keys)
    return paths


def _number(given: Any, key: str) -> float:
    """A whole number stays one, as it may count something."""
    if not math.isfinite(number := convert(given, float, key)):
        raise ConfigError.expected(key, "a finite number", given)
    return int(given) if isinstance(given, Integral) else float(number)


def _read_sweep(given: Any) -> dict[str, list[float]]:
    if not isinstance(given, Mapping | None):
        what = 'a table of values by option, as in {"problem.rho" = [0.1, 0.2]}'
        raise ConfigError.expected("sweep", what, given)
    sweep = {}
    for key, listed in _dotted(given or {}):
        items = convert(listed, tuple[Any, ...], f"sweep.{key}")
        sweep[key] = values = [_number(each, f"sweep.{key}") for each in items]
        if not values or len({f"{each:.15g}" for each in values}) < len(values):
            raise ConfigError.expected(f"sweep.{key}", "a list of different numbers", listed)
    if (count := math.prod(map(len, sweep.values()))) > _MOST_VALUES:
        raise ConfigError.expected("sweep", f"at most {_MOST_VALUES:,} points in all", count)
    return sweep


def _dotted(table: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of a dotted key that has no quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from ((f"{key}.{rest}", each) for rest, each in _dotted(value))
        else:
            yield str(key), value


def _read_steps(given: float | tuple[float, ...] | None, count: int) -> list[float | None]:
    if given is None or given == ():
        return [None] * count
    steps = given if isinstance(given, tuple) else (given,) * count
    if len(steps) != count or not count:
        what = "one number, or one for each option in `derivative`"
        raise ConfigError(f"expected {what}, which has {count}", "derivative_step")
    return [positive_number(each, "derivative_step") for each in steps]
