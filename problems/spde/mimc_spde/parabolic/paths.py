"""A batch of paths on one mesh: advancing them, and reading their values."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mimc_core import Floats, Noise, SamplerError
from mimc_kit.formulas import Formula
from mimc_spde.parabolic import steps_kernel
from mimc_spde.parabolic.equation import Equation
from mimc_spde.parabolic.rows_kernel import WIDTH, aligned_zeros
from mimc_spde.parabolic.scheme import Mesh, discretised, normals_a_draw

_NORMALS_AT_ONCE = 2**15  # for each path, which bounds the memory however many steps there are
_COMPILED_BLOCK = 2**10  # nodes times lanes: few, to stay in the nearest cache,
_PYTHON_BLOCK = 2**15  # or many, to spread the cost of a call
_RUNAWAY = 1e10


class BlowUp(SamplerError):
    """A path that left the finite numbers."""


def solved(equation: Equation, meshes: Sequence[Mesh], noise: Noise) -> list["Paths"]:
    """The paths at time T on each mesh, all driven by the noise of the first, the finest."""
    batches = [Paths(equation, mesh, meshes[0], noise.size) for mesh in meshes]
    draws_before = 0
    for normals in _normals(equation, meshes[0], noise):
        for paths in batches:
            paths.advance(normals, draws_before)
        draws_before += normals.shape[1]
    return batches


def _normals(equation: Equation, finest: Mesh, noise: Noise) -> Iterator[Floats]:
    """Standard normals of shape (paths, steps, modes), for one stretch of time after another.

    Diffusion forgets, so the last steps matter most, and get the first Sobol' dimensions.
    """
    count = normals_a_draw(equation, finest)
    stretch = max(_NORMALS_AT_ONCE // count, 1)

    def drawn(steps: int) -> Floats:
        if not equation.has_noise:
            return np.zeros((noise.size, steps, 1))
        if equation.spectrum is None:
            return noise.brownian(steps, steps).reshape(noise.size, steps, 1)
        normals = noise.normal(steps * count).reshape(noise.size, steps, count)
        return normals[:, ::-1].copy() if noise.replicates > 1 else normals

    earlier = max(finest.steps - stretch, 0)
    last = drawn(finest.steps - earlier)
    for first in range(0, earlier, stretch):
        yield drawn(min(stretch, earlier - first))
    yield last


def _lanes(paths: int, nodes: int, block: int) -> int:
    """How many paths go side by side: a power of two, and at least one vector."""
    fill_the_block = max(block // nodes, 2 * WIDTH)  # the transforms are fastest on two vectors
    hold_all_paths = max(1 << (paths - 1).bit_length(), WIDTH)
    return min(fill_the_block, hold_all_paths)


class Paths:
    """It is a `Solution` for `Quantities`."""

    def __init__(self, equation: Equation, mesh: Mesh, finest: Mesh, size: int) -> None:
        self._equation, self._mesh, self._size = equation, mesh, size
        self._scheme, initial, self._drift, self._volatility = discretised(equation, mesh, finest)
        terms = equation.drift, equation.volatility
        self._is_compiled = all(isinstance(each, Formula) for each in terms)
        lanes = _lanes(size, mesh.nodes, _COMPILED_BLOCK if self._is_compiled else _PYTHON_BLOCK)
        self._modes, self._noises = aligned_zeros(2, -(-size // lanes), mesh.nodes, lanes)
        self._modes[:] = initial[:, np.newaxis]
        self._scratch = aligned_zeros(4, mesh.nodes, lanes)

    def advance(self, normals: Floats, draws_before: int) -> None:
        scheme, terms = self._scheme, (self._drift, self._volatility)
        first = draws_before // scheme.draws_a_step
        last = (draws_before + normals.shape[1]) // scheme.draws_a_step
        times = scheme.step * np.arange(first, max(last, first + 1) + 1)
        arrays = normals, draws_before, self._modes, self._noises, self._scratch
        if self._is_compiled:
            programs = [each.program(times) for each in terms]
            step = steps_kernel.march_compiled((scheme, *programs, *arrays))
        else:
            march: Any = steps_kernel.march
            step = march.py_func(scheme, *[each.evaluator(times) for each in terms], *arrays)
        if step >= 0:
            raise self._lost(self._scratch[0], times[step] + scheme.step / 2)

    def _lost(self, u: Floats, t: float) -> BlowUp:
        for key, term in (("drift", self._drift), ("volatility", self._volatility)):
            values = np.stack([term.at_nodes(path, t) for path in u.T], axis=1)
            # A nan may also be the difference of two overflows, where u has run away.
            undefined = np.isnan(values) & (np.abs(u) < _RUNAWAY)
            if undefined.any():
                return BlowUp(
                    f"the {key} is undefined at u = {u[undefined][0]:.3g}, which a path reached at "
                    f"t = {t:.3g}. Steps can leave a range that the true solution keeps to, so "
                    "define it for every u, as sqrt(max(u, 0)) is"
                )
        return BlowUp(
            f"the solution blew up at t = {t:.3g} with a time step of {self._scheme.step:.3g}. "
            f"Shorten the time step: set problem.steps to {4 * self._mesh.steps} or more. If it "
            "then blows up at about the same time, so does the equation itself"
        )

    @property
    def nodes(self) -> Sequence[Floats]:
        return [axis.nodes for axis in self._mesh.axes]

    @property
    def weights(self) -> Sequence[Floats]:
        return [np.full(axis.cells, axis.width) for axis in self._mesh.axes]

    def at_nodes(self, name: str) -> Floats:
        return self._at_nodes

    def on_grid(self, name: str, axes: Sequence[Floats]) -> Floats:
        """The sum of the modes, with no interpolation."""
        values: Floats = self._modes.transpose(0, 2, 1).reshape(-1, *self._shape)[: self._size]
        for axis, points in zip(self._mesh.axes, axes, strict=True):
            modes = np.zeros((len(points), axis.cells))
            modes[:, : axis.mode_count] = axis.modes_at(points) * math.sqrt(axis.width)
            rows = np.ascontiguousarray(modes[:, axis.transform.modes] * axis.transform.signs)
            # Not by BLAS, whose rounding depends on the size of the batch.
            values = np.einsum("...m,pm->...p", np.moveaxis(values, 1, -1).copy(), rows)
        return values

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self._mesh.axes)

    @cached_property
    def _at_nodes(self) -> Floats:
        values = np.empty((self._size, self._mesh.nodes))
        steps_kernel.values_at_nodes(self._modes, self._scheme.axes, self._scratch[0], values)
        return values.reshape(self._size, *self._shape)
