"""What the coarsest mesh must resolve, as far as the config tells before any solve."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.algebra import slope
from mimc_kit.formulas.jumps import jump_positions, point_masses, without_point_masses
from mimc_kit.formulas.tree import Node, evaluate, names_in
from mimc_spde.box import Cells
from mimc_spde.cell_fields import correlated_cells, shortest_scale_cells
from mimc_spde.parabolic.equation import Equation, Unknown
from mimc_spde.parabolic.frozen import Frozen
from mimc_spde.parabolic.splitting import Splitting
from mimc_spde.quantities import Quantities
from mimc_spde.resolution import (
    FEWEST,
    by_octave,
    cosine_energies,
    foreseeing_cells,
    layer_cells,
    power_of_two_above,
)

_PROBES_BY_AXES = {1: 2**11, 2: 2**8}
_MODES_BY_AXES = {1: 2**15, 2: 2**9}
_TIME_PROBES = 2**11
_OTHER_PROBES = 16
_RESPONSES_AN_OCTAVE = 4
_MOST_CELLS_BY_AXES = {1: 2**12, 2: 2**7}
_MOST_STEPS = 2**12

Need = tuple[str, int]
"""A key of the config, and the cells or steps that it asks for."""


@attrs.frozen(eq=False, slots=False)
class Detail:
    splitting: Splitting
    frozen: Frozen
    quantities: Quantities
    times: Sequence[float]
    smoothness: Mapping[str, float]

    @property
    def _equation(self) -> Equation:
        return self.splitting.equation

    @property
    def is_exact_in_time(self) -> bool:
        return self.splitting.is_exact_in_time and not self.quantities.tracked

    def cells(self) -> Cells:
        most = _MOST_CELLS_BY_AXES[len(self._equation.box)]
        asked = (min(max((n for _, n in each), default=0), most) for each in self.needs)
        return tuple(map(max, self.dominant_cells(), asked))

    def steps(self) -> int:
        asked = [min(count, _MOST_STEPS) for _, count in self.needs[-1]]
        return max([self.dominant_steps(), *asked])

    def dominant_cells(self) -> Cells:
        """Those that resolve half of each term, and of the noise's effect.

        Runs that stored no `cells` began with them, and with `dominant_steps`.
        """
        equation, counts = self._equation, []
        probes = _PROBES_BY_AXES[len(equation.box)]
        for axis, name in enumerate(equation.axis_names):
            waves = [self._median_wave(each, name, probes) for _, each in self._terms(axis)]
            for u in equation.unknowns:
                if u.spectrum and u.has_noise and equation.is_semilinear:
                    waves.append(_median(np.moveaxis(self._heat_variances(u, probes), axis, 0)))
            least = correlated_cells(equation.field, FEWEST)[axis] if equation.field else 0
            counts.append(max(power_of_two_above(max(waves) + 1), least))
        return tuple(counts)

    def dominant_steps(self) -> int:
        """Those that resolve half of each term, and the decay of the slowest wave."""
        if self.is_exact_in_time:
            return 1
        waves = [self._median_wave(each, "t", _TIME_PROBES) for _, each in self._terms(None)]
        equation = self._equation
        axes = equation.axes(equation.unknowns[0], [FEWEST] * len(equation.box))
        slowest = min(self._diffusions) * min(axis.lowest_frequency for axis in axes) ** 2
        return power_of_two_above(max(*waves, max([slowest, *self._coolings()]) * equation.T))

    def _coolings(self) -> Iterator[float]:
        """The rate at which each flux b u cools its side. The steps take such a flux explicitly."""
        for u, diffusion in zip(self._equation.unknowns, self._diffusions, strict=True):
            for at, side in enumerate(u.sides):
                low, high = self._equation.box[at // 2]
                b = np.abs(self.frozen.at(slope(side.given.tree, u.name), self.frozen.points)).max()
                yield float(b * (b / diffusion + 1 / (high - low))) if diffusion else 0.0

    @cached_property
    def needs(self) -> list[list[Need]]:
        """Along each axis, and then in time."""
        equation = self._equation
        variances = self._variances()
        along = [
            [
                *self._of_terms(axis),
                *self._of_lengths(axis),
                *_of_noise(variances, axis),
                self._of_patterns(axis),
            ]
            for axis in range(len(equation.box))
        ]
        return [*along, [] if self.is_exact_in_time else [*self._of_terms(None), self._of_growth()]]

    @cached_property
    def _diffusions(self) -> list[float]:
        """Each unknown's typical one."""
        each = (self.frozen.at(u.diffusion, self.frozen.points) for u in self._equation.unknowns)
        return [float(np.median(values)) for values in each]

    def _terms(self, axis: int | None) -> Iterator[tuple[str, Node]]:
        """Those that the cells along `axis`, or else the steps, sample."""
        equation = self._equation
        for u in equation.unknowns:
            across = [side.key for at, side in enumerate(u.sides) if at // 2 == axis]
            for key, node in u.terms():
                if key not in across:
                    yield key, equation.expanded(without_point_masses(node), key)
        for each in self.quantities.over_time() if axis is None else self.quantities.integrands():
            yield "quantity", each.tree

    def _of_terms(self, axis: int | None) -> Iterator[Need]:
        equation = self._equation
        name = "t" if axis is None else equation.axis_names[axis]
        probes = _TIME_PROBES if axis is None else _PROBES_BY_AXES[len(equation.box)]
        others = {
            key: each for key, each in self.frozen.points.items() if key not in equation.names
        }
        for key, node in self._terms(axis):
            if name in names_in(node):
                energies = self._energies(node, name, probes)[:-1]
                energies[0] = 0
                yield key, foreseeing_cells(by_octave(energies.reshape(probes, -1).sum(axis=1)))
                yield key, layer_cells(jump_positions(node, name, equation.ranges[name], others))

    def _of_lengths(self, axis: int) -> Iterator[Need]:
        """What diffuses from a point or a side has a known width, and so has the field."""
        equation = self._equation
        (low, high), name = equation.box[axis], equation.axis_names[axis]
        for u, diffusion in zip(equation.unknowns, self._diffusions, strict=True):
            spread = math.sqrt(2 * diffusion * self._first_time) / (high - low)
            sides = u.sides[2 * axis : 2 * axis + 2]
            for key, node in u.terms():
                for along, position, _ in point_masses(node):
                    if along == name:
                        gap = min(position - low, high - position) / (high - low)
                        yield key, power_of_two_above(1 / min(spread or gap, gap))
            if not spread:
                continue
            for side in sides:
                if side.given.tree != 0.0:
                    swings = max(self._median_wave(side.given.tree, "t", _TIME_PROBES), 1)
                    yield side.key, power_of_two_above(math.sqrt(swings) / spread)
            for field, point in self.quantities.point_values():
                for side, wall in zip(sides, (low, high), strict=True):
                    gap = abs(point[axis] - wall) / (high - low)
                    if derivatives.split(field)[0] == u.name and side.kind == "value" and gap:
                        yield "quantity", power_of_two_above(1 / max(gap, spread) - 1)
        if equation.field:
            yield "field", shortest_scale_cells(equation.field)[axis]

    @property
    def _first_time(self) -> float:
        return min([t for t in self.times if t], default=self._equation.T)

    def _variances(self) -> list[tuple[str, Floats]]:
        """Those that each noise gives the modes, as each quantity weighs them."""
        equation, found = self._equation, []
        modes = np.arange(_MODES_BY_AXES[len(equation.box)])
        readings: list[tuple[str, Any]] = [*self.quantities.point_values()]
        readings += [(name, None) for name in self.quantities.variables]
        for source, u in enumerate(equation.unknowns):
            if not (u.spectrum and u.has_noise):
                continue
            axes = equation.axes(u, [len(modes) + 1] * len(equation.box))
            numbers = [axis.wave_numbers(modes) for axis in axes]
            frequencies = [axis.lowest_frequency * n for axis, n in zip(axes, numbers, strict=True)]
            q = u.spectrum.at(numbers)
            for time in {self._first_time, max(self.times, default=0) or equation.T}:
                responses = self._responses(frequencies, time)
                for variable, point in readings:
                    name, taken = derivatives.split(variable)
                    if self.smoothness.get(name, 0) <= len(taken):  # only its integrals exist
                        continue
                    weights = [each ** (2 * taken.count(at)) for at, each in enumerate(frequencies)]
                    for at, x in enumerate(point or ()):
                        if at not in taken:
                            weights[at] = axes[at].modes_at(np.array([x]))[0, : len(modes)] ** 2
                    response = responses[..., equation.names.index(name), source]
                    key = "quantity" if point else u.spectrum.key
                    found.append((key, q * response * reduce(np.multiply.outer, weights)))
        return found

    def _responses(self, frequencies: list[Floats], time: float) -> Floats:
        """They change slowly with the frequency, so neighbouring modes share one."""
        with np.errstate(divide="ignore"):
            steps = [np.round(np.log2(each) * _RESPONSES_AN_OCTAVE) for each in frequencies]
        distinct, places = zip(
            *(np.unique(each, return_inverse=True) for each in steps), strict=True
        )
        grid = np.ix_(*(2 ** (each / _RESPONSES_AN_OCTAVE) for each in distinct))
        _, variances = self.frozen.responses(grid, time, self._equation.is_linear)
        responses: Floats = variances[np.ix_(*places)]
        return responses

    @cached_property
    def _folds(self) -> list[tuple[Floats, Floats]]:
        """Along each axis, some counts of half waves, and the logarithm of their growth."""
        equation, found = self._equation, []
        axes = equation.axes(equation.unknowns[0], [FEWEST] * len(equation.box))
        lowest = [axis.lowest_frequency * axis.wave_numbers(np.arange(1)) for axis in axes]
        counts = np.r_[0, 2 ** np.arange(0, 16, 1 / _RESPONSES_AN_OCTAVE)]
        for at, (low, high) in enumerate(equation.box):
            frequencies = [*lowest]
            frequencies[at] = np.maximum(counts * math.pi / (high - low), lowest[at])
            found.append((counts, self.frozen.growth(frequencies).max(axis=0) * equation.T))
        return found

    def _of_patterns(self, axis: int) -> Need:
        """Short waves that outgrow the longest come up from nothing, with their overtones."""
        counts, folds = self._folds[axis]
        stands_out = folds > max(folds[0], 0) + 1
        return "drift", power_of_two_above(2 * counts[stands_out].max(initial=0))

    def _of_growth(self) -> Need:
        """Euler's steps lose a share of about k g r T of a variance that grows at the rate 2 r.

        Here g is the part of the rate that they take. Where the drift is not linear, a growth lasts
        only a few times 1 / r, and the steps must follow it.
        """
        equation, taken = self._equation, 0.0
        for row in self.splitting.rows.values():
            for term in row.explicit:
                slopes = self.frozen.slopes(term, "drift").items()
                taken += sum(max(each.max(), 0) for (_, axes), each in slopes if not axes)
        folds = max(each.max() for _, each in self._folds)
        steps = taken * equation.T * max(2 * folds, 1) if equation.is_linear else folds
        return "drift", power_of_two_above(max(steps - 1, 0))

    def _median_wave(self, node: Node, name: str, probes: int) -> int:
        """Half of the variation along `name` lies in cosines of up to this many half waves."""
        return 1 + _median(self._energies(node, name, probes)[1:]) if name in names_in(node) else 0

    def _energies(self, node: Node, name: str, probes: int) -> Floats:
        """Those of the cosines along `name`, on a grid of lines."""
        ranges, names, points = self._equation.ranges, names_in(node), {}
        for each in sorted(names & ranges.keys(), key=lambda each: each != name):
            (low, high), count = ranges[each], probes if each == name else _OTHER_PROBES
            points[each] = low + (high - low) * (np.arange(count) + 0.5) / count
        shape = tuple(map(len, points.values()))
        # At an arbitrary value of u, where terms such as u (1 - u) sin(x) do not vanish.
        known = {each: np.full(shape, math.log(2)) for each in names}
        for each in names & {*self._equation.inputs.names, "z"} & self.frozen.points.keys():
            known[each] = np.full(shape, self.frozen.points[each][0, 0])
        known |= dict(zip(points, np.ix_(*points.values()), strict=True))
        values = _on_grid(node, known, shape)
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.where(np.isfinite(values), values - values[0], 0.0))
        values = values / (np.abs(values).max() or 1.0)
        return cosine_energies(values)

    def _heat_variances(self, u: Unknown, probes: int) -> Floats:
        """Those that unit volatility gives the modes at time T, with no drift."""
        assert u.spectrum is not None
        axes = self._equation.axes(u, [probes] * len(self._equation.box))
        numbers = [axis.wave_numbers(np.arange(probes)) for axis in axes]
        squares = [(axis.lowest_frequency * n) ** 2 for axis, n in zip(axes, numbers, strict=True)]
        rates: Floats = self._diffusions[0] * reduce(np.add.outer, squares)
        return u.spectrum.at(numbers) / (2 * rates + 1 / self._equation.T)


def _of_noise(variances: list[tuple[str, Floats]], axis: int) -> Iterator[Need]:
    for key, each in variances:
        along = np.moveaxis(each, axis, 0).reshape(each.shape[axis], -1).sum(axis=1)
        yield key, foreseeing_cells(by_octave(along))


def _on_grid(node: Node, known: dict[str, Floats], shape: tuple[int, ...]) -> Floats:
    """A Python function may take one time only, or need a mesh's shape and count as flat."""
    with suppress(Exception):
        return np.broadcast_to(evaluate(node, known), shape)
    with suppress(Exception):
        axis, values = int(np.argmax(known["t"].shape)), []
        first = {name: each.take([0], axis) for name, each in known.items()}
        zeros = np.zeros(shape).take([0], axis)
        for t in known["t"].ravel():
            values.append(evaluate(node, first | {"t": t}) + zeros)
        return np.concatenate(values, axis)
    return np.zeros(shape)


def _median(energies: Floats) -> int:
    """The position along the first axis at which half of the total is reached."""
    totals = np.cumsum(energies.reshape(len(energies), -1).sum(axis=1))
    return int(np.searchsorted(totals, totals[-1] / 2))
