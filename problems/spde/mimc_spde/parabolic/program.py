"""A term of the equation on one mesh, in the form that the time loop can evaluate."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Formula, Term
from mimc_kit.formulas.jumps import with_jumps_averaged
from mimc_kit.formulas.tree import MULTIPLIED_POWERS, Call, Node, evaluate, variables_in
from mimc_spde.parabolic import program_kernel as machine
from mimc_spde.parabolic import slopes
from mimc_spde.parabolic.axis import Axis
from mimc_spde.parabolic.rows_kernel import aligned_zeros

Evaluator = Callable[[int, Floats, Floats], None]
"""Does what `machine.run` does with a program, in Python."""


class MeshTerm:
    """Time is taken at the middle of each step, and jumps are averaged over cells and steps."""

    def __init__(self, term: Term, axes: Mapping[str, Axis]) -> None:
        self._shape = tuple(axis.cells for axis in axes.values())
        self._places: dict[str, Any] = dict(
            zip(axes, np.ix_(*(axis.nodes for axis in axes.values())), strict=True)
        )
        if isinstance(term, Formula):
            edges = {name: axis.edges for name, axis in axes.items()}
            tree, jumps = with_jumps_averaged(term.tree, edges)
            term = Formula(tree)
            self._places |= jumps
        self._term = term
        self._latest: tuple[object, machine.Program | None] = None, None

    def at_nodes(self, u: Any = 0.0, t: float = 0.0) -> Floats:
        """Its value at each node, in one flat array."""
        u = np.reshape(u, self._shape) if np.ndim(u) else u
        return np.broadcast_to(self._term(**self._places, u=u, t=t), self._shape).ravel()

    def gentle_radius(self, T: float, step: float) -> float:
        if isinstance(self._term, Formula):
            return slopes.gentle_radius(self._term.tree, self._places, T, step)
        return slopes.NOWHERE

    def evaluator(self, times: Floats) -> Evaluator:
        """For the steps between `times`."""
        term, moments = self._over_steps(times)
        places = {name: each[..., np.newaxis] for name, each in self._places.items()}

        def fill(step: int, u: Floats, out: Floats) -> None:
            now = {name: each[step] for name, each in moments.items()}
            grid = (*self._shape, -1)
            out.reshape(grid)[:] = term(**places, **now, u=u.reshape(grid))

        return fill

    def program(self, times: Floats) -> machine.Program:
        """For the steps between `times`. The term must be a formula."""
        key, (known_key, known) = (times[0], times[-1], len(times)), self._latest
        if known is None or key != known_key:
            self._latest = key, (known := self._translated(times))
        registers = aligned_zeros(*known.registers.shape)  # each thread has its own
        return known._replace(registers=registers)

    def _translated(self, times: Floats) -> machine.Program:
        term, moments = self._over_steps(times)
        assert isinstance(term, Formula)
        code: list[tuple[int, ...]] = []
        scalars: list[Floats] = []
        profiles: list[Floats] = []

        def emit(node: Node, in_use: frozenset[int]) -> int:
            """Returns the register that then holds `node`, which is none of those `in_use`."""
            sources = [machine.U]
            if variables_in(node) <= moments.keys():
                instruction = machine.SCALAR, len(scalars)
                scalars.append(np.broadcast_to(evaluate(node, moments), len(times) - 1))
            elif variables_in(node) <= self._places.keys():
                instruction = machine.PROFILE, len(profiles)
                profiles.append(np.broadcast_to(evaluate(node, self._places), self._shape))
            elif isinstance(node, Call):
                instruction, arguments = _instruction(node)
                sources = []
                for argument in arguments:
                    sources.append(emit(argument, in_use.union(sources)))
            else:
                return machine.U
            target = next(n for n in itertools.count() if n not in in_use and n not in sources)
            code.append((*instruction, sources[0], sources[-1], target))
            return target

        emit(Call("*", (1.0, "u")) if term.tree == "u" else term.tree, frozenset())
        return machine.Program(
            np.array(code, dtype=np.int64),
            np.array(scalars).reshape(len(scalars), len(times) - 1).T.copy(),
            np.array(profiles).reshape(len(profiles), math.prod(self._shape)),
            np.empty((1 + max(line[-1] for line in code), machine.STRIP)),
        )

    def _over_steps(self, times: Floats) -> tuple[Term, dict[str, Floats]]:
        moments = {"t": (times[:-1] + times[1:]) / 2}
        if not (isinstance(self._term, Formula) and "t" in self._term.variables):
            return self._term, moments
        tree, jumps = with_jumps_averaged(self._term.tree, {"t": times})
        return Formula(tree), moments | jumps


def _instruction(call: Call) -> tuple[tuple[int, int], Sequence[Node]]:
    """The operation and operand for `call`, and the arguments that are its sources."""
    name, arguments = call
    if name == "^" and arguments[1] in MULTIPLIED_POWERS:
        return (machine.WHOLE_POWER, int(arguments[1])), arguments[:1]
    if name == "-" and len(arguments) == 1:
        return (machine.MULTIPLY, 0), (-1.0, *arguments)
    if name in machine.OPERATIONS:
        return (machine.OPERATIONS[name], 0), arguments
    return (machine.FUNCTION, machine.FUNCTIONS.split().index(name)), arguments
