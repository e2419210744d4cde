"""A sampler's optional methods, read so that a slip in one is named before it can cost a run."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from mimc_core.errors import ConfigError
from mimc_core.indices import MAX_LEVEL, Index
from mimc_core.outputs import Form, checked_coordinates
from mimc_core.sampler import Rates, Sampler

MAX_DIRECTIONS = 12
_METHODS = [name for name, each in vars(Sampler).items() if callable(each) and name[0] != "_"]
_METHODS.remove("coordinates")  # samplers may have attributes of their own by these names
_METHODS.remove("cores")


def check_declarations(sampler: Sampler, name: str) -> None:
    ndim = getattr(sampler, "ndim", None)
    if not isinstance(ndim, Integral) or not 1 <= int(ndim) <= MAX_DIRECTIONS:
        what = f"the number of refinement directions, from 1 to {MAX_DIRECTIONS}"
        raise ConfigError.expected(f"{name}.ndim", what, ndim)
    for method in _METHODS:
        if not callable(found := getattr(sampler, method)):
            raise ConfigError.expected(f"{name}.{method}", "a method", found)
    rates = sampler.declared_rates()
    if rates is not None and not (isinstance(rates, Rates) and len(rates.mean) == ndim):
        what = f"mimc.Rates with exponents for {ndim} directions"
        raise ConfigError.expected(f"{name}.declared_rates", what, rates)
    last = sampler.last_levels()
    levels = list(last) if isinstance(last, Iterable) else []
    if last is not None and (
        len(levels) != ndim
        or not all(
            n is None or (isinstance(n, Integral) and 0 <= int(n) <= MAX_LEVEL) for n in levels
        )
    ):
        what = f"a level up to {MAX_LEVEL}, or None, for each of the {ndim} directions"
        raise ConfigError.expected(f"{name}.last_levels", what, last)
    if len(names := direction_names(sampler)) != ndim:
        raise ConfigError.expected(f"{name}.direction_names", f"{ndim} names", names)


def check_outputs(sampler: Sampler, name: str, form: Form) -> None:
    if (names := output_names(sampler)) is not None and len(names) != form.size:
        raise ConfigError.expected(f"{name}.output_names", f"{form.size} names", names)
    checked_coordinates(coordinates(sampler), form, f"{name}.coordinates")


def last_levels(sampler: Sampler) -> tuple[int | None, ...]:
    if (given := sampler.last_levels()) is None:
        return (None,) * sampler.ndim
    return tuple(None if level is None else int(level) for level in given)


def fixed_batch(sampler: Sampler, index: Index) -> int:
    """The one size that the sampler's declarations leave for a call, or else 0."""
    size = sampler.batch_multiple
    return size if size > 1 and sampler.max_batch(index) == size else 0


def coordinates(sampler: Sampler) -> Any:
    return sampler.coordinates() if callable(sampler.coordinates) else None


def cores(sampler: Sampler, index: Index) -> int:
    if not callable(sampler.cores):
        return 1
    try:
        count: Any = sampler.cores(index)
    except (TypeError, IndexError) as error:
        advice = "it takes a tuple of levels, and returns a whole number"
        raise ConfigError(f"{error}; {advice}", f"cores({index})") from error
    if not isinstance(count, Real) or not float(count) >= 1 or float(count) % 1:
        raise ConfigError.expected(f"cores({index})", "a whole number of at least 1", count)
    return int(float(count))


def output_names(sampler: Sampler) -> list[str] | None:
    return _texts(sampler.output_names())


def direction_names(sampler: Sampler) -> list[str]:
    return _texts(sampler.direction_names()) or [f"l{d + 1}" for d in range(sampler.ndim)]


def joint_name(sampler: Sampler, directions: Iterable[int]) -> str:
    """The name of directions that a method refines together, such as "space and time"."""
    names = direction_names(sampler)
    return " and ".join(names[each] for each in directions)


def index_warnings(sampler: Sampler, indices: Sequence[Index]) -> list[str]:
    return _texts(sampler.index_warnings(indices)) or []


def _texts(given: Any) -> list[str] | None:
    """A lone text is a list of one, not of its letters."""
    if given is None:
        return None
    return [given] if isinstance(given, str) else [str(each) for each in given]
