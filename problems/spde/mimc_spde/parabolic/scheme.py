"""The numbers that define the steps on one mesh."""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_spde.parabolic.axis import Axis
from mimc_spde.parabolic.equation import ZERO, Equation
from mimc_spde.parabolic.program import MeshTerm
from mimc_spde.parabolic.rotations import IDENTITY, Transform
from mimc_spde.parabolic.rows_kernel import WIDTH, to_modes
from mimc_spde.parabolic.steps_kernel import Scheme


class Mesh(NamedTuple):
    axes: tuple[Axis, ...]
    steps: int

    @property
    def nodes(self) -> int:
        return math.prod(axis.cells for axis in self.axes)

    @property
    def transforms(self) -> tuple[Transform, Transform]:
        """Always two, so that the kernels are compiled once for intervals and rectangles."""
        first, second, *_ = *(axis.transform for axis in self.axes), IDENTITY
        return first, second


class Discretisation(NamedTuple):
    scheme: Scheme
    initial: Floats
    """For each row of modes."""
    drift: MeshTerm
    volatility: MeshTerm


def normals_a_draw(equation: Equation, finest: Mesh) -> int:
    if equation.spectrum is None or not equation.has_noise:
        return 1
    return math.prod(axis.mode_count for axis in finest.axes)


@lru_cache(maxsize=256)
def discretised(equation: Equation, mesh: Mesh, finest: Mesh) -> Discretisation:
    """The equation on `mesh`, driven by the noise that is drawn for `finest`."""
    axes, step, draw = mesh.axes, equation.T / mesh.steps, equation.T / finest.steps
    modes = [axis.transform.modes for axis in axes]
    numbers = [axis.wave_numbers(each) for axis, each in zip(axes, modes, strict=True)]
    squares = [(axis.lowest_frequency * n) ** 2 for axis, n in zip(axes, numbers, strict=True)]
    rates = equation.diffusion * reduce(np.add.outer, squares).ravel()
    resolved = [each < axis.mode_count for axis, each in zip(axes, modes, strict=True)]
    kept, ones = reduce(np.multiply.outer, resolved).ravel(), np.ones(mesh.nodes)
    named_axes = dict(zip(equation.axis_names, axes, strict=True))
    drift = MeshTerm(equation.drift, named_axes)
    volatility = MeshTerm(equation.volatility, named_axes)

    if equation.spectrum is None or not equation.has_noise:
        columns, deviations = np.zeros(mesh.nodes, np.int64), _modes_of(ones, mesh)
    else:
        counts = [axis.mode_count for axis in finest.axes]
        columns = np.ravel_multi_index(np.ix_(*modes), counts, mode="clip").ravel()
        signs = reduce(np.multiply.outer, [axis.transform.signs for axis in axes]).ravel()
        cell = math.prod(axis.width for axis in axes)
        deviations = kept * signs * np.sqrt(equation.spectrum.at(numbers).ravel() / cell)
    if equation.draws_convolution:
        carried, of_noise = np.exp(-rates * draw), ones
        drawn = deviations * np.sqrt(draw * _mean_decay(2 * rates * draw))
    else:
        # This weight gives a mode its true variance. Its decay would wipe out the high modes.
        carried, of_noise = ones, np.sqrt(_mean_decay(2 * rates * step))
        drawn = deviations * math.sqrt(draw)
    if equation.has_constant_noise:
        of_noise = of_noise * volatility.at_nodes()

    scheme = Scheme(
        axes=mesh.transforms,
        step=step,
        draws_a_step=finest.steps // mesh.steps,
        columns=columns,
        carried=carried,
        drawn=drawn,
        decay=np.where(kept, np.exp(-rates * step), 0.0),
        of_drift=kept * step * _mean_decay(rates * step),
        of_noise=kept * of_noise,
        zeros=np.zeros(mesh.nodes),
        ones=ones,
        has_drift=equation.drift != ZERO,
        drift_reads_u="u" in equation.drift.variables,
        gentle_radius=drift.gentle_radius(equation.T, step),
        noise_goes_to_nodes=not equation.has_constant_noise,
    )
    initial = MeshTerm(equation.initial, named_axes).at_nodes()
    if not np.isfinite(initial).all():
        raise ConfigError("it is not finite everywhere in the domain", "initial")
    return Discretisation(scheme, kept * _modes_of(initial, mesh), drift, volatility)


def _mean_decay(exponents: Floats) -> Floats:
    """(1 - exp(-z)) / z."""
    return np.divide(
        -np.expm1(-exponents), exponents, out=np.ones_like(exponents), where=exponents > 0
    )


def _modes_of(at_nodes: Floats, mesh: Mesh) -> Floats:
    values = np.repeat(at_nodes[:, np.newaxis], WIDTH, axis=1)
    to_modes(values, mesh.transforms)
    return values[:, 0].copy()
