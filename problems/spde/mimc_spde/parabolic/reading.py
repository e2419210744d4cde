"""From the keys of a config to an `Equation`."""

from collections.abc import Collection, Mapping
from typing import Any

from mimc_core import ConfigError
from mimc_kit.formulas import Expression, checked_parameters, derivatives, term
from mimc_kit.formulas.jumps import check_positions
from mimc_kit.formulas.tree import Node, names_in
from mimc_kit.names import respelled
from mimc_kit.numbers import LARGEST, moderate
from mimc_spde.box import as_box
from mimc_spde.cell_fields import as_field
from mimc_spde.inputs import Inputs
from mimc_spde.parabolic.equation import AXIS_NAMES, Equation, Unknown
from mimc_spde.parabolic.spectrum import as_spectrum, wave_number_names
from mimc_spde.quantities import REDUCTIONS
from mimc_spde.sides import ZERO, Side, read_sides

ALONE = {"diffusion": 1.0, "drift": 0.0, "volatility": 1.0, "initial": 0.0}
"""The terms of u where there is no table of `unknowns`."""

_MOST_UNKNOWNS = 8
_WORDS = {"dirichlet": Side("value"), "neumann": Side("flux"), "periodic": Side("periodic")}


def read_equation(given: Any) -> tuple[Equation, dict[str, float]]:
    """The equation that an `SPDE` states, and its parameters."""
    box = as_box(given.domain, most_axes=len(AXIS_NAMES))
    axes = AXIS_NAMES[: len(box)]
    field = None if given.field is None else as_field(given.field, box)
    taken = ["t", *axes, *wave_number_names(len(box)), *REDUCTIONS, *["z"] * bool(field)]
    tables = _tables(given, [*taken, *AXIS_NAMES, "x1", "x2", "weights"])
    inputs = Inputs(given.inputs, [*taken, *tables, *AXIS_NAMES, "x1", "x2", "weights"])
    parameters = checked_parameters(given.parameters, [*taken, *tables, *inputs.names])
    T = moderate("T", given.T, "a positive number", lambda x: x >= 1 / LARGEST)
    fixed = [*axes, *inputs.names, *["z"] * bool(field)]

    def unknown(name: str, table: Mapping[str, Any]) -> Unknown:
        prefix = "" if given.unknowns is None else f"unknowns.{name}."

        def evolving(key: str) -> Node:
            variables = [*tables, *fixed, "t"]
            return term(
                table[key], prefix + key, variables, parameters, tables, key == "drift"
            ).tree

        def on_side(value: Any, key: str, unknowns: list[str]) -> Expression:
            return term(value, key, [*unknowns, *axes, "t", *inputs.names], parameters)

        def own(key: str) -> tuple[Any, str]:
            return (table[key], prefix + key) if key in table else (getattr(given, key), key)

        initial = term(table["initial"], f"{prefix}initial", fixed, parameters, (), True)
        return Unknown(
            name=name,
            prefix=prefix,
            diffusion=evolving("diffusion"),
            drift=evolving("drift"),
            volatility=evolving("volatility"),
            initial=initial.tree,
            spectrum=as_spectrum(*own("spectrum"), len(box), parameters),
            sides=read_sides(*own("boundary"), len(box), _WORDS, name, on_side),
        )

    unknowns = tuple(unknown(name, table) for name, table in tables.items())
    equation = Equation(box, T, unknowns, inputs, field)
    for each in unknowns:
        _check(equation, each)
    return equation, parameters


def _tables(given: Any, taken: Collection[str]) -> dict[str, dict[str, Any]]:
    if given.unknowns is None:
        return {"u": {key: getattr(given, key) for key in ALONE}}
    for key, default in ALONE.items():
        if getattr(given, key) != default:
            advice = f"Give it for each, as in unknowns.u.{key}"
            raise ConfigError(f"cannot stand beside a table of `unknowns`. {advice}", key)
    if not (isinstance(given.unknowns, Mapping) and 1 <= len(given.unknowns) <= _MOST_UNKNOWNS):
        what = (
            f"a table of 1 to {_MOST_UNKNOWNS} unknowns by name, such as {{u = {{diffusion = 1}}}}"
        )
        raise ConfigError.expected("unknowns", what, given.unknowns)
    tables = {}
    for name in sorted(given.unknowns, key=str):  # a table has no order, and the noise needs one
        key, table = f"unknowns.{name}", given.unknowns[name]
        try:
            checked_parameters({name: 0}, taken)
        except ConfigError as error:
            raise ConfigError(error.message, key) from None
        if derivatives.meaning(name, AXIS_NAMES, given.unknowns):
            raise ConfigError(f"{name} is the name of a derivative. Choose another", key)
        if not isinstance(table, Mapping):
            raise ConfigError.expected(key, 'a table such as {diffusion = 1, drift = "-u"}', table)
        options = respelled(table, [*ALONE, "spectrum", "boundary"], key)
        tables[name] = dict.fromkeys(ALONE, 0.0) | options
    return tables


def _check(equation: Equation, unknown: Unknown) -> None:
    key, diffusion = f"{unknown.prefix}diffusion", unknown.diffusion
    if isinstance(diffusion, float):
        what = "a positive number, 0 or a formula. Backward diffusion has no solution"
        moderate(key, diffusion, what, lambda x: x >= 0)
    if derivatives.order(diffusion) > 1:
        advice = "Write such a term in the drift, with d_dx"
        raise ConfigError(f"it may have first derivatives, but no higher ones. {advice}", key)
    for key, node in unknown.terms():
        check_positions(node, equation.ranges, key)
    periodic = [[each == "periodic" for each in u.bases] for u in (unknown, equation.unknowns[0])]
    if periodic[0] != periodic[1]:
        fact = "an axis must be periodic for all the unknowns, or for none"
        raise ConfigError(fact, f"{unknown.prefix}boundary")
    for side in unknown.sides:
        if side.kind == "flux" and side.given != ZERO and diffusion == 0.0:
            raise ConfigError(
                f"the flux is -diffusion * d{unknown.name}/dn, and the diffusion of {unknown.name} "
                'is 0. Give it one, or make this side "neumann"',
                side.key,
            )


def field_users(equation: Equation) -> list[str]:
    """The keys that have z."""
    return [key for u in equation.unknowns for key, node in u.terms() if "z" in names_in(node)]
