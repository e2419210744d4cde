"""The equation linearised at typical points, with its factors held constant there.

Each wave then evolves by itself. That tells which waves grow, and how much noise each holds.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.algebra import slope
from mimc_kit.formulas.jumps import point_masses, without_point_masses
from mimc_kit.formulas.tree import Node, evaluate, names_in
from mimc_spde.parabolic.equation import Equation
from mimc_spde.parabolic.propagators import mean_decay, propagator
from mimc_spde.probes import LINES, random_points

Slopes = dict[tuple[str, tuple[int, ...]], Floats]
"""For each unknown and each of its derivatives, a term's slope in it at each point."""


@attrs.frozen(eq=False, slots=False)
class Frozen:
    equation: Equation

    @cached_property
    def points(self) -> dict[str, Floats]:
        """A column for each variable. The unknowns have their first values, or those of a side."""
        equation = self.equation
        points = random_points(equation.ranges, equation.inputs, equation.field)
        for u in equation.unknowns:
            start = 0.0 if any(point_masses(u.initial)) else u.initial
            values = self.at(start, points)
            for at, side in enumerate(u.sides):
                if side.kind == "value" and u.has_boundary_data:
                    wall = np.full((LINES, 1), equation.box[at // 2][at % 2])
                    values[at] = self.at(
                        side.given.tree, points | {equation.axis_names[at // 2]: wall}
                    )[at]
            points[u.name] = values[:, np.newaxis]
        return points

    def at(self, node: Node, points: Mapping[str, Floats]) -> Floats:
        """At each point, with 0 for derivatives and for what is undefined: a solve reports that."""
        shape = (LINES, *(1,) * len(self.equation.box))
        known = {name: points.get(name, np.zeros(LINES)).reshape(shape) for name in names_in(node)}
        try:
            values = np.broadcast_to(evaluate(without_point_masses(node), known), shape)
        except Exception:  # a Python function may need the mesh's shape, or one time
            return np.zeros(LINES)
        finite: Floats = np.nan_to_num(values.ravel(), posinf=0, neginf=0)
        return finite

    def slopes(self, node: Node, key: str) -> Slopes:
        tree = self.equation.expanded(without_point_masses(node), key)
        variables = {name: derivatives.split(name) for name in sorted(names_in(tree))}
        own = {name: each for name, each in variables.items() if each[0] in self.equation.names}
        return {each: self.at(slope(tree, name), self.points) for name, each in own.items()}

    @cached_property
    def drifts(self) -> list[Slopes]:
        unknowns = self.equation.unknowns
        return [self.slopes(self.equation.whole_drift(u), f"{u.prefix}drift") for u in unknowns]

    def symbols(self, frequencies: Sequence[Any], typical: bool = False) -> Any:
        """The matrix by which the drift multiplies each wave exp(i frequencies . x).

        The shape is (points, *waves, unknowns, unknowns). The `typical` point has median slopes.
        """
        names, waves = self.equation.names, np.broadcast(*frequencies).shape
        matrices = np.zeros((1 if typical else LINES, *waves, len(names), len(names)), complex)
        for row, slopes in enumerate(self.drifts):
            for (name, taken), each in slopes.items():
                factors = np.median(each, keepdims=True) if typical else each
                matrices[..., row, names.index(name)] += times_wave(factors, taken, frequencies)
        return matrices

    def growth(self, frequencies: Sequence[Any]) -> Floats:
        """The rate at which each wave grows, at each point."""
        rates: Floats = np.linalg.eigvals(np.nan_to_num(self.symbols(frequencies))).real.max(
            axis=-1
        )
        return rates

    def responses(self, frequencies: Sequence[Any], time: float, lasting: bool) -> tuple[Any, Any]:
        """The squared factor of each wave after `time`, and the variance that unit noise gives it.

        Both have the shape (*waves, unknown, source). Unless the slopes are `lasting`, each
        unknown's own reaction is left out, and so is any growth.
        """
        (matrices,) = np.nan_to_num(self.symbols(frequencies, typical=True))
        if not lasting:
            matrices -= np.diag(np.diag(self.symbols([0.0] * len(frequencies), typical=True)[0]))
        rates = np.linalg.eigvals(matrices).real.max(axis=-1)[..., np.newaxis, np.newaxis]
        allowed = 100 / time if lasting else 0.0  # short of overflow
        matrices = matrices - (rates - allowed).clip(0) * np.eye(matrices.shape[-1])
        if matrices.shape[-1] == 1:
            exponents = -2 * matrices.real * time
            return np.exp(-exponents), time * mean_decay(exponents)
        decay, _, covariances = propagator(matrices, time)
        variances = np.einsum("j...ii->...ij", covariances).real
        return np.nan_to_num(np.abs(decay) ** 2), np.nan_to_num(variances).clip(0)


def times_wave(factors: Floats, taken: Sequence[int], frequencies: Sequence[Any]) -> Any:
    """`factors`, along a first axis, times the symbol of the derivative along the axes `taken`."""
    symbol = np.ones(np.broadcast(*frequencies).shape, complex)
    for axis in taken:
        symbol = symbol * (1j * frequencies[axis])
    return np.multiply.outer(factors, symbol)
