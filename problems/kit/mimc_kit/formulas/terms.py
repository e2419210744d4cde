"""A term of an equation, which users give as a number, a formula or a Python function."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.jumps import POINT_MASS, check_point_masses
from mimc_kit.formulas.parser import NAME, parse
from mimc_kit.formulas.tree import FUNCTIONS, Call, Node, evaluate, variables_in
from mimc_kit.numbers import finite, is_finite


@attrs.frozen
class Formula:
    tree: Node

    @cached_property
    def variables(self) -> frozenset[str]:
        return variables_in(self.tree)

    def __call__(self, /, **values: Any) -> Floats:
        return np.asarray(evaluate(self.tree, values), dtype=np.float64)


@attrs.frozen(eq=False)
class Function:
    """A Python function, which is given the variables and parameters that its arguments name."""

    function: Callable[..., Any]
    key: str
    arguments: Mapping[str, str]
    """The variable or parameter that each argument names."""
    parameters: Mapping[str, float]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(self.arguments.values()).difference(self.parameters)

    @property
    def tree(self) -> Node:
        """The function as one call, so that it can be part of a larger formula."""
        names = tuple(sorted(self.variables))
        return Call(Applied(self, names), tuple(map(derivatives.as_calls, names)))

    def __call__(self, /, **values: Any) -> Floats:
        known = {**self.parameters, **values}
        given = {name: _read_only(known[each]) for name, each in self.arguments.items()}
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


@attrs.frozen
class Applied:
    """A `Function` that takes the values of the variables `names` in turn."""

    function: Function
    names: tuple[str, ...]

    def __call__(self, *values: Any) -> Floats:
        return self.function(**dict(zip(self.names, values, strict=True)))


Expression = Formula | Function
"""It is called with arrays by name. The result has the shape that its `variables` broadcast to."""


def term(
    value: Any,
    key: str,
    variables: Sequence[str],
    parameters: Mapping[str, float],
    unknowns: Collection[str] = (),
    has_point_masses: bool = False,
) -> Expression:
    """`value` as a function of `variables`, or a `ConfigError` that blames `key`.

    It may take the derivatives of `unknowns`.
    """
    if isinstance(value, str):
        calls = [(POINT_MASS, 1)] * has_point_masses
        tree = parse(value, key, variables, parameters, calls, unknowns)
        check_point_masses(tree, derivatives.axes_among(variables), key)
        return Formula(tree)
    if is_finite(value):
        return Formula(float(value))
    if callable(value):
        arguments = _arguments(value, key, variables, parameters, unknowns)
        return Function(value, key, arguments, parameters)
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
    function: Callable[..., Any],
    key: str,
    variables: Sequence[str],
    parameters: Collection[str],
    unknowns: Collection[str],
) -> dict[str, str]:
    if isinstance(function, np.ufunc) and function.nin == 1:
        return {variables[0]: variables[0]}
    known, axes = [*variables, *parameters], derivatives.axes_among(variables)
    advice = f"Name its arguments from {', '.join(known)}, as in lambda {variables[0]}: ..."
    try:
        options = inspect.signature(function).parameters.values()
    except ValueError:
        raise ConfigError(f"the function's arguments have no names. {advice}", key) from None
    takes_all = any(option.kind is option.VAR_KEYWORD for option in options)
    arguments = {name: name for name in known if takes_all}
    for option in options:
        by_name = option.kind in (option.POSITIONAL_OR_KEYWORD, option.KEYWORD_ONLY)
        if option.name in known and (by_name or option.default is not option.empty):
            arguments[option.name] = option.name
        elif option.default is option.empty:
            meaning = derivatives.meaning(option.name, axes, unknowns) if by_name else None
            if meaning and len(derivatives.split(meaning)[1]) <= derivatives.MOST_ORDER:
                arguments[option.name] = meaning
            elif not takes_all:
                fact = f"the function's argument {option} cannot be given"
                raise ConfigError(f"{fact}. {advice}", key)
    return arguments
