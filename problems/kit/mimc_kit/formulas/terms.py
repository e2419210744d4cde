"""A term of an equation, which users give as a number, a formula or a Python function."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas.parser import NAME, parse
from mimc_kit.formulas.tree import FUNCTIONS, Node, evaluate, variables_in
from mimc_kit.numbers import finite, is_finite


@attrs.frozen
class Formula:
    tree: Node

    @cached_property
    def variables(self) -> frozenset[str]:
        return variables_in(self.tree)

    def __call__(self, /, **values: Any) -> Floats:
        return np.asarray(evaluate(self.tree, values), dtype=np.float64)


@attrs.frozen
class Function:
    """A Python function, which is given the variables and parameters that its arguments name."""

    function: Callable[..., Any]
    key: str
    arguments: tuple[str, ...]
    parameters: Mapping[str, float]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(self.arguments).difference(self.parameters)

    def __call__(self, /, **values: Any) -> Floats:
        known = {**self.parameters, **values}
        given = {name: _read_only(known[name]) for name in self.arguments}
        try:
            with np.errstate(all="ignore"):
                is_ufunc = isinstance(self.function, np.ufunc)
                returned = self.function(*given.values()) if is_ufunc else self.function(**given)
        except (TypeError, ValueError) as error:
            raise ConfigError(
                f"the function raised {type(error).__name__} ({error}). It is given whole arrays "
                "that it must not change, so use NumPy: np.sin for math.sin, np.where for `if`",
                self.key,
            ) from error
        if np.asarray(returned).dtype.kind not in "fiub":
            raise ConfigError.expected(self.key, "the function to return real numbers", returned)
        return np.asarray(returned, dtype=np.float64)


Term = Formula | Function
"""It is called with arrays by name. The result has the shape that its `variables` broadcast to."""


def term(value: Any, key: str, variables: Sequence[str], parameters: Mapping[str, float]) -> Term:
    """`value` as a function of `variables`, or a `ConfigError` that blames `key`."""
    if isinstance(value, str):
        return Formula(parse(value, key, variables, parameters))
    if is_finite(value):
        return Formula(float(value))
    if callable(value):
        return Function(value, key, _arguments(value, key, variables, parameters), parameters)
    what = f"a finite number, a formula in {', '.join(variables)} or a Python function"
    raise ConfigError.expected(key, what, value)


def checked_parameters(given: Any, variables: Collection[str]) -> dict[str, float]:
    """Named numbers for formulas, under names that mean nothing else."""
    if not isinstance(given, Mapping):
        raise ConfigError.expected("parameters", "a table of numbers, such as {rate = 4}", given)
    taken = {"pi", *variables, *(name for name, _ in FUNCTIONS)}
    for name, value in given.items():
        key = f"parameters.{name}"
        if not re.fullmatch(NAME, str(name)):
            raise ConfigError("a name is made of letters, digits and _, and no digit leads", key)
        if name in taken:
            raise ConfigError(f"{name} already has a meaning in formulas. Choose another name", key)
        finite(key, value)
    return {str(name): float(value) for name, value in given.items()}


def _read_only(value: Any) -> Any:
    return np.broadcast_to(value, value.shape) if isinstance(value, np.ndarray) else value


def _arguments(
    function: Callable[..., Any], key: str, variables: Sequence[str], parameters: Collection[str]
) -> tuple[str, ...]:
    if isinstance(function, np.ufunc) and function.nin == 1:
        return (variables[0],)
    known = [*variables, *parameters]
    advice = f"Name its arguments from {', '.join(known)}, as in lambda {variables[0]}: ..."
    try:
        options = inspect.signature(function).parameters.values()
    except ValueError:
        raise ConfigError(f"the function's arguments have no names. {advice}", key) from None
    if any(option.kind is option.VAR_KEYWORD for option in options):
        return tuple(known)
    for option in options:
        by_name = option.kind in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY)
        if option.default is option.empty and not (by_name and option.name in known):
            raise ConfigError(f"the function's argument {option} cannot be given. {advice}", key)
    return tuple(option.name for option in options if option.name in known)
