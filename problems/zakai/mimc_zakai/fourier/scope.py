"""Where the analysis applies."""

from collections.abc import Iterable
from numbers import Integral

from mimc_core import ConfigError, Index
from mimc_zakai.fields import Field
from mimc_zakai.functionals import Payoff
from mimc_zakai.problem import Zakai

# Far past any mesh that can be solved, and short of an overflow in k / h^2.
_HIGHEST_LEVEL = 60


def check_problem(problem: object) -> Zakai:
    """Refuse a problem whose waves do not move independently, in equal steps up to T."""
    if not isinstance(problem, Zakai):
        what = "a mimc_zakai.Zakai, as Fourier analysis needs constant coefficients"
        raise ConfigError.expected("problem", what, problem)
    if problem.dates is not None:
        raise ConfigError("Fourier analysis is of one date. Leave this out, and set T.", "dates")
    return problem


def _is_level(level: object) -> bool:
    return isinstance(level, Integral) and 0 <= int(level) <= _HIGHEST_LEVEL


def check_level(level: int) -> int:
    if not _is_level(level):
        raise ConfigError.expected("level", f"a whole number from 0 to {_HIGHEST_LEVEL}", level)
    return int(level)


def check_levels(key: str, index: object) -> Index:
    levels = tuple(index) if isinstance(index, Iterable) else ()
    if len(levels) != 2 or not all(map(_is_level, levels)):
        what = f"two levels of 0 to {_HIGHEST_LEVEL}, (space, time)"
        raise ConfigError.expected(key, what, index)
    return tuple(map(int, levels))


def check_linear_loss(problem: object) -> Zakai:
    """As `check_problem`, and refuse any output but one number that is linear in the solution."""
    problem = check_problem(problem)
    if problem.boundary != "none":
        key, why = "boundary", "a barrier mixes the waves"
    elif isinstance(problem.resolved_functional, Payoff):
        key, why = "functional", "this one is not linear in the solution"
    elif isinstance(problem.resolved_functional, Field):
        key, why = "functional", "the analysis is of one number, and this is a field"
    else:
        return problem
    raise ConfigError(f"exact moments are not known, as {why}. Sample them with `mimc rates`.", key)
