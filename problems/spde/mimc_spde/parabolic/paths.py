"""A batch of paths on one mesh: its memory, and its steps through time."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.jumps import averages, without_point_masses
from mimc_kit.formulas.tree import evaluate, names_in
from mimc_spde.parabolic.equation import BlowUp
from mimc_spde.parabolic.program import LANES, ROWS, Callback, Register
from mimc_spde.parabolic.program_kernel import march
from mimc_spde.parabolic.rows_kernel import WIDTH, aligned_zeros, transformed
from mimc_spde.parabolic.scheme import END, START, Stepper

_COMPILED_BLOCK = 2**9  # nodes times lanes: few, to stay in the nearest cache,
_PYTHON_BLOCK = 2**15  # or many, to spread the cost of a call
_MOST_KEPT = 2**16  # numbers of a mesh's constants. Beyond it, filling them in costs little
_RUNAWAY = 1e10


class Steps(NamedTuple):
    """Equal steps, ready to be taken."""

    times: Floats
    """At their ends."""
    moments: dict[str, Floats]
    scalars: Floats


def _lanes(paths: int, nodes: int, block: int) -> int:
    """How many paths go side by side: a power of two, and at least one vector."""
    fill_the_block = max(block // nodes, 2 * WIDTH)  # the transforms are fastest on two vectors
    hold_all_paths = max(1 << (paths - 1).bit_length(), WIDTH)
    return min(fill_the_block, hold_all_paths)


class Paths:
    """Arrays have an axis for each of the mesh's, and a last one for the paths.

    So do those in `random`: the inputs and the field.
    """

    def __init__(
        self, scheme: Stepper, size: int, random: Mapping[str, Floats], steps: int
    ) -> None:
        self.scheme, self.size, self.random, self._steps = scheme, size, random, steps
        self._cells = scheme.mesh.cells
        block = _PYTHON_BLOCK if scheme.equation.functions else _COMPILED_BLOCK
        self._lanes = _lanes(size, math.prod(self._cells), block)
        self._program = scheme.program(self._lanes // WIDTH)
        machine, self._blocks = self._program.machine, -(-size // self._lanes)
        self._memory = aligned_zeros((machine.shared + self._blocks * machine.own) * WIDTH)
        self._lengths = math.nan, math.nan
        self._known: dict[str, Any] = {}
        for name in scheme.equation.names:
            if scheme.initial[name] != 0.0:
                self._fill(self._program.states[name], self._initial(name))

    def _view(self, register: Register) -> Floats:
        """Of shape (blocks, *cells, lanes), with 1 for the axes along which it does not vary."""
        machine, size = self._program.machine, self._program.size(register.shape) * WIDTH
        if register.start < machine.shared:
            blocks, start = self._memory[np.newaxis], register.start * WIDTH
        else:
            blocks = self._memory[machine.shared * WIDTH :].reshape(self._blocks, -1)
            start = (register.start - machine.shared) * WIDTH
        cells = self._cells if register.shape & ROWS else (1,) * len(self._cells)
        return blocks[:, start : start + size].reshape(len(blocks), *cells, -1)

    def _fill(self, register: Register, values: Any) -> None:
        if register.shape & LANES and self.size > 1 and np.shape(values)[-1:] == (self.size,):
            paths = np.arange(self._blocks * self._lanes).clip(max=self.size - 1)
            values = np.array(values, ndmin=len(self._cells) + 1)[..., paths]
            values = np.moveaxis(values.reshape(*values.shape[:-1], self._blocks, -1), -2, 0)
        self._view(register)[:] = values

    def _initial(self, name: str) -> Floats:
        tree, places = self.scheme.initial[name], self.scheme.places
        if names_in(tree) <= places.keys():
            values = np.broadcast_to(evaluate(tree, places), self._cells)[..., np.newaxis]
        else:
            known = {key: each[..., np.newaxis] for key, each in places.items()}
            values = np.broadcast_to(
                evaluate(tree, known | dict(self.random)), (*self._cells, self.size)
            )
        if not np.isfinite(values).all():
            key = f"{self.scheme.equation[name].prefix}initial"
            raise ConfigError("it is not finite everywhere in the domain", key)
        weights = self.scheme.weights_of(name)
        modes: Floats = weights.kept * transformed(
            values, [axis.transform for axis in weights.axes]
        )
        return modes

    def read(self, name: str, in_cells: bool) -> Floats:
        """An unknown's modes or values, with the paths first."""
        blocks = self._view(self._program.states[name])
        if in_cells:
            transforms = [axis.transform for axis in self.scheme.weights_of(name).axes]
            blocks = transformed(blocks, transforms, back=True)
        by_path = blocks.transpose(0, -1, *range(1, blocks.ndim - 1))
        return np.ascontiguousarray(by_path).reshape(-1, *self._cells)[: self.size]

    def prepared(self, times: Floats, step: float, draw: float) -> Steps:
        """For the steps between `times`. Terms are taken in the middle of each."""
        if (step, draw) != self._lengths:
            self._load_constants(step, draw)
        moments = {"t": (times[:-1] + times[1:]) / 2, START: times[:-1], END: times[1:]}
        moments |= {
            name: averages(each, {"t": times}) for name, each in self.scheme.time_jumps.items()
        }
        scalars = np.zeros((len(times), len(self._program.scalars)))
        for column, node in zip(scalars.T, self._program.scalars, strict=True):
            column[:-1] = evaluate(node, moments)
        return Steps(times, moments, scalars)

    def _load_constants(self, step: float, draw: float) -> None:
        self._lengths, self._known = (step, draw), self.scheme.known(step, draw, self.random)
        program = self._program
        shared, (lengths, image) = self._memory[: program.shared_constants * WIDTH], program.latest
        if is_kept := lengths == self._lengths:
            shared[:] = image
        for (node, _), register in program.constants.items():
            if not is_kept or register.start >= program.shared_constants:
                self._fill(register, evaluate(node, self._known))
        if not is_kept and shared.size <= _MOST_KEPT:
            program.latest = self._lengths, shared.copy()

    def advance(
        self, steps: Steps, normals: Floats, draws: range, before: int, a_step: int
    ) -> None:
        """Through these `draws` of `normals`. The first of `steps` began `before` draws earlier."""
        given = self._program.machine, self._memory, normals, steps.scalars
        counts, position = (draws.start, draws.stop, before, a_step), (0, draws.start, -1)
        while (position := march((*given, counts, position)))[2] >= 0:
            block, draw, line = position
            step = (before + draw) // a_step
            if line not in self._program.callbacks:
                t = float(steps.moments["t"][step])
                raise BlowUp(self._inquest(block, t), t)
            now = {name: each[step] for name, each in steps.moments.items()}
            self._call(self._program.callbacks[line], block, now)
            position = block, draw, line + 1

    def _in_block(self, block: int) -> dict[str, Floats]:
        paths = (block * self._lanes + np.arange(self._lanes)).clip(max=self.size - 1)
        return {name: each[..., paths] for name, each in self.random.items()}

    def _call(self, callback: Callback, block: int, now: Mapping[str, float]) -> None:
        known = {**self._known, **self._in_block(block), **now}
        arguments = [
            self._view(each)[0] if isinstance(each, Register) else evaluate(each, known)
            for each in callback.arguments
        ]
        self._view(callback.target)[0] = callback.function(*arguments)

    def _inquest(self, block: int, t: float) -> str:
        """Why a path of `block` was lost."""
        equation, watched = self.scheme.equation, self._program.watched
        known = {**self._known, **self._in_block(block), "t": t}
        shape = (*self._cells, self._lanes)
        for name, node in self.scheme.values.items():
            known[name] = self._view(watched[node])[0] if node in watched else np.zeros(shape)
        # A nan may also be the difference of two overflows, where u has run away.
        is_tame = np.all([np.abs(known[name]) < _RUNAWAY for name in equation.names], axis=0)
        for u in equation.unknowns:
            for key, node in u.terms():
                if key.endswith("initial") or derivatives.order(node):
                    continue
                values = np.broadcast_to(evaluate(without_point_masses(node), known), shape)
                is_negative = (values < 0) & key.endswith("diffusion")
                if (bad := (np.isnan(values) | is_negative) & is_tame).any():
                    state = ", ".join(
                        f"{name} = {known[name][bad][0]:.3g}" for name in equation.names
                    )
                    fault = "negative" if is_negative[bad][0] else "undefined"
                    return (
                        f"the {key} is {fault} at {state}, which a path reached at t = {t:.3g}. "
                        "Steps can leave a range that the true solution keeps to, so define it "
                        "for every u, as sqrt(max(u, 0)) is"
                    )
        return (
            f"the solution blew up at t = {t:.3g} with a time step of {self._lengths[0]:.3g}. "
            f"Shorten the time step: set problem.steps to {4 * self._steps} or more. If it "
            "then blows up at about the same time, so does the equation itself, unless its "
            "derivatives need more problem.cells"
        )
