"""Which terms of the drift a step takes exactly, and which it takes from the step's start."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs

from mimc_kit.formulas import derivatives
from mimc_kit.formulas.algebra import is_constant, slope, summands, times
from mimc_kit.formulas.tree import Node, names_in
from mimc_spde.parabolic.equation import Equation, Unknown


class Linear(NamedTuple):
    """factor * the derivative of `source` along `axes`."""

    factor: Node
    source: str
    axes: tuple[int, ...]

    @property
    def tree(self) -> Node:
        return times(self.factor, derivatives.as_calls(derivatives.joined(self.source, self.axes)))

    @property
    def is_even(self) -> bool:
        return not any(self.axes.count(axis) % 2 for axis in self.axes)


@attrs.frozen(eq=False)
class Row:
    """The drift of one unknown, without its diffusion."""

    unknown: Unknown
    exact: list[Linear]
    """Their factors are constant along a path, and each mode goes to a multiple of itself."""
    explicit: list[Node]
    """The other terms."""
    varying: list[Linear]
    """If its highest derivative's factor varies: its own even derivatives, with the diffusion."""

    @property
    def dissipation(self) -> int:
        """The order of the highest own derivative that the step makes stable."""
        own = [each for each in self.exact + self.varying if each.source == self.unknown.name]
        orders = [len(each.axes) for each in own if each.is_even]
        return max([*orders, 2 * (self.unknown.diffusion != 0.0)])


@attrs.frozen(eq=False)
class Group:
    """Unknowns that exact terms join. They have the same modes."""

    rows: tuple[Row, ...]
    is_spectral: bool
    """Whether the exact terms act as on the true modes, and not as their finite differences."""

    @property
    def twists(self) -> bool:
        """Whether an exact term turns sines into cosines."""
        return any(not each.is_even for row in self.rows for each in row.exact)


@attrs.frozen(eq=False, slots=False)
class Splitting:
    equation: Equation
    wants_flux: bool = False
    """A flux through a side is of second order only if differences balance it."""

    @cached_property
    def twisted_axis(self) -> int | None:
        """The periodic axis along which odd derivatives are exact."""
        bases = self.equation.unknowns[0].bases
        return bases.index("periodic") if "periodic" in bases else None

    @cached_property
    def rows(self) -> dict[str, Row]:
        equation = self.equation
        if equation.is_semilinear:
            (u,) = equation.unknowns
            return {u.name: Row(u, [], [u.drift] * (u.drift != 0.0), [])}
        varying = {u.name: self._varying(u) for u in equation.unknowns}
        fixed = [name for name in varying if not varying[name]]
        return {
            u.name: Row(u, *self._divided(u, fixed), varying[u.name]) for u in equation.unknowns
        }

    @cached_property
    def groups(self) -> list[Group]:
        members = {name: {name} for name in self.rows}
        for name, row in self.rows.items():
            for each in row.exact:
                joined = members[name] | members[each.source]
                members |= dict.fromkeys(joined, joined)
        groups = []
        for names in sorted({tuple(sorted(each)) for each in members.values()}):
            rows = tuple(self.rows[name] for name in names)
            is_plain = not any(row.varying or row.unknown.has_boundary_data for row in rows)
            groups.append(Group(rows, is_plain and not self.wants_flux))
        return groups

    def draws_convolution(self, row: Row) -> bool:
        """Whether each mode's noise is integrated against the exact terms' semigroup."""
        u = row.unknown
        if not u.has_noise or u.spectrum is None or row.varying:
            return False
        if self.equation.is_semilinear:
            return not self.equation.reads_unknowns(u.volatility)
        return self.is_constant(u.volatility)

    def is_constant(self, node: Node) -> bool:
        return is_constant(node, self.equation.inputs.names)

    @cached_property
    def has_explicit_feedback(self) -> bool:
        """Whether a step has an error that depends on the solution."""
        for row in self.rows.values():
            sides = [side.given.tree for side in row.unknown.sides]
            terms = [*row.explicit, *sides, row.unknown.volatility]
            if row.varying or any(map(self.equation.reads_unknowns, terms)):
                return True
        return False

    @cached_property
    def is_exact_in_time(self) -> bool:
        for row in self.rows.values():
            u = row.unknown
            if u.has_noise and not (self.draws_convolution(row) and self.is_constant(u.volatility)):
                return False
            if any("t" in names_in(node) for _, node in u.terms()):
                return False
        return not self.has_explicit_feedback

    @cached_property
    def ties_steps(self) -> bool:
        """Whether an explicit derivative is beyond all dissipation, so that k must go as h^2."""
        return any(
            derivatives.order(term) > row.dissipation and self.equation.reads_unknowns(term)
            for row in self.rows.values()
            for term in row.explicit
        )

    def _terms(self, unknown: Unknown) -> Iterator[Linear | Node]:
        for factor, term in summands(unknown.drift, self.equation.inputs.names):
            inside, axes = derivatives.peeled(term)
            if factor == 0.0 or term == 0.0:
                continue
            if isinstance(inside, str) and inside in self.equation.names:
                yield Linear(factor, inside, axes)
            else:
                yield times(factor, term)

    def _varying(self, unknown: Unknown) -> list[Linear]:
        drift = self.equation.expanded(self.equation.whole_drift(unknown), f"{unknown.prefix}drift")
        found = []
        for variable in sorted(names_in(drift)):
            each = Linear(slope(drift, variable), *derivatives.split(variable))
            if each.source == unknown.name and each.axes and each.is_even and each.factor != 0.0:
                found.append(each._replace(factor=derivatives.as_calls(each.factor)))
        plain = [each for each in self._terms(unknown) if isinstance(each, Linear)]
        axes = {each.axes for each in plain if each.source == unknown.name}
        if unknown.diffusion != 0.0:
            axes |= {(at, at) for at in range(len(self.equation.box))}
        highest = max((len(each.axes) for each in found), default=0)
        top = [each for each in found if len(each.axes) == highest]
        is_fixed = all(self.is_constant(each.factor) and each.axes in axes for each in top)
        return [] if is_fixed and self.is_constant(unknown.diffusion) else found

    def _divided(self, unknown: Unknown, fixed: list[str]) -> tuple[list[Linear], list[Node]]:
        terms = list(self._terms(unknown))
        # Apart from the terms that check it, a linear growth would overshoot.
        has_reaction = any(
            unknown.name in names_in(each) and not derivatives.order(each)
            for each in terms
            if not isinstance(each, Linear)
        )

        def is_exact(each: Linear) -> bool:
            is_even = each._replace(
                axes=tuple(n for n in each.axes if n != self.twisted_axis)
            ).is_even
            is_alike = self.equation[each.source].bases == unknown.bases
            is_fixed = unknown.name in fixed and each.source in fixed
            return is_even and is_alike and is_fixed and bool(each.axes or not has_reaction)

        exact = [each for each in terms if isinstance(each, Linear) and is_exact(each)]
        rest = [
            each.tree if isinstance(each, Linear) else each for each in terms if each not in exact
        ]
        return exact, rest
