"""The coarsest mesh, where the user leaves it open.

The error bar comes from differences between meshes, so it cannot see what all the first meshes
miss alike: a narrow source, a quick forcing, or a step over which the solution forgets its past.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Term
from mimc_spde.parabolic.equation import Equation

FEWEST = 4
_PROBES_BY_AXES = {1: 2**11, 2: 2**8}
_TIME_PROBES = 2**11
_OTHER_PROBES = 16


def coarsest_cells(equation: Equation, integrands: Sequence[Term]) -> tuple[int, ...]:
    """Along each axis, the fewest that resolve half of each term, and of the noise's effect."""
    terms = [equation.initial, equation.drift, equation.volatility, *integrands]
    probes = _PROBES_BY_AXES[len(equation.box)]
    counts = []
    for position, name in enumerate(equation.axis_names):
        waves = [_median_wave(equation, each, name, probes) for each in terms]
        if equation.spectrum is not None and equation.has_noise:
            variances = np.moveaxis(_variances_of_modes(equation, probes), position, 0)
            waves.append(_median(variances))
        counts.append(_power_of_two_above(max(waves) + 1))
    return tuple(counts)


def coarsest_steps(equation: Equation) -> int:
    """The fewest that resolve half of each term, and the decay of the slowest wave."""
    if equation.is_exact_in_time:
        return 1
    terms = equation.drift, equation.volatility
    waves = [_median_wave(equation, each, "t", _TIME_PROBES) for each in terms]
    axes = equation.axes([FEWEST] * len(equation.box))
    slowest = equation.diffusion * min(axis.lowest_frequency for axis in axes) ** 2
    return _power_of_two_above(max(*waves, slowest * equation.T))


def _power_of_two_above(number: float) -> int:
    return max(1 << math.floor(number).bit_length(), FEWEST)


def _median(energies: Floats) -> int:
    """The position along the first axis at which half of the total is reached."""
    totals = np.cumsum(energies.reshape(len(energies), -1).sum(axis=1))
    return int(np.searchsorted(totals, totals[-1] / 2))


def _median_wave(equation: Equation, term: Term, name: str, probes: int) -> int:
    """Half of the term's variation along `name` lies in cosines of up to this many half waves."""
    if name not in term.variables:
        return 0
    ranges = {**dict(zip(equation.axis_names, equation.box, strict=True)), "t": (0, equation.T)}
    points = {}
    for each in sorted(term.variables & ranges.keys(), key=lambda each: each != name):
        (low, high), count = ranges[each], probes if each == name else _OTHER_PROBES
        points[each] = low + (high - low) * (np.arange(count) + 0.5) / count
    grid = dict(zip(points, np.ix_(*points.values()), strict=True))
    shape = tuple(map(len, points.values()))
    # At an arbitrary value of u, where terms such as u (1 - u) sin(x) do not vanish.
    values = np.broadcast_to(term(**grid, u=np.full(shape, math.log(2))), shape)
    values = np.where(np.isfinite(values), values - values[0], 0.0)
    values = np.nan_to_num(values) / (np.abs(values).max() or 1.0)
    energies = np.abs(np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)) ** 2
    return 1 + _median(energies[1:])


def _variances_of_modes(equation: Equation, probes: int) -> Floats:
    """Those that unit volatility gives at time T, with no drift."""
    assert equation.spectrum is not None
    axes = equation.axes([probes] * len(equation.box))
    numbers = [axis.wave_numbers(np.arange(probes)) for axis in axes]
    squares = [(axis.lowest_frequency * n) ** 2 for axis, n in zip(axes, numbers, strict=True)]
    rates: Floats = equation.diffusion * reduce(np.add.outer, squares)
    return equation.spectrum.at(numbers) / (2 * rates + 1 / equation.T)
