"""The coarsest mesh, where the user leaves it open, and warnings of what a mesh still hides."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Expression, Formula
from mimc_kit.formulas.jumps import point_masses, without_point_masses
from mimc_spde.box import Box, Cells
from mimc_spde.cell_fields import correlated_cells, shortest_scale_cells
from mimc_spde.elliptic.aliasing import MOST_MISFIT, Lines
from mimc_spde.elliptic.mesh import AXES
from mimc_spde.fields import GaussianField
from mimc_spde.inputs import Inputs
from mimc_spde.probes import LINES, random_points
from mimc_spde.resolution import FEWEST, hidden_warning, layer_cells, misfits, power_of_two_above
from mimc_spde.sides import Side

_MOST_BY_AXES = {1: 1024, 2: 128, 3: 32}
_MOST_FOR_LAYERS_BY_AXES = {1: 2**15, 2: 256, 3: 32}
_ROUNDING = 1e-7


class _Probe(NamedTuple):
    key: str
    axis: int
    lines: Lines
    across: int | None
    """For what is given on a side, the axis that leads away from it."""


@attrs.frozen(eq=False)
class Detail:
    """What the cells must resolve: each term along each axis, the point masses and the field."""

    box: Box
    probes: list[_Probe]
    masses: list[list[float]]
    """Along each axis, as shares of its length."""
    field: GaussianField | None

    @classmethod
    def of(
        cls,
        box: Box,
        formulas: Mapping[str, Expression],
        sides: Sequence[Side],
        integrands: Sequence[Expression],
        inputs: Inputs,
        field: GaussianField | None,
    ) -> "Detail":
        points = random_points(dict(zip(AXES, box, strict=False)), inputs, field)
        source = formulas["source"]
        masses: list[list[float]] = [[] for _ in box]
        for name, position, _ in point_masses(source.tree):
            low, high = box[AXES.index(name)]
            masses[AXES.index(name)].append((position - low) / (high - low))
            source = Formula(without_point_masses(source.tree))
        terms = [("coefficient", formulas["coefficient"]), ("source", source)]
        terms += [("quantity", each) for each in integrands]
        probes = []

        def add(
            key: str, term: Expression, known: Mapping[str, Floats], across: int | None
        ) -> None:
            known = {**dict.fromkeys(term.variables, np.ones((1, 1))), **known}
            for axis, ends in enumerate(box):
                if axis != across:
                    lines = Lines(term, key == "coefficient", AXES[axis], ends, known)
                    probes.append(_Probe(key, axis, lines, across))

        for key, term in terms:
            add(key, term, points, None)
        for at, side in enumerate(sides):
            wall = {AXES[at // 2]: np.full((LINES, 1), box[at // 2][at % 2])}
            add("boundary", side.given, points | wall, at // 2)
        return cls(box, probes, masses, field)

    def dominant_cells(self) -> Cells:
        """Those that show the bulk of each term. Runs that stored no `cells` began with them."""
        most = _MOST_BY_AXES[len(self.box)]
        cells = list(
            correlated_cells(self.field, FEWEST) if self.field else [FEWEST] * len(self.box)
        )
        for _, axis, lines, across in self.probes:
            if across is None:
                cells[axis] = max(cells[axis], lines.resolving_cells(FEWEST, most))
        return tuple(cells)

    def cells(self) -> Cells:
        most = _MOST_FOR_LAYERS_BY_AXES[len(self.box)]
        counts = []
        for axis, cells in enumerate(self._showing_waves()):
            if self.field:
                shortest = shortest_scale_cells(self.field)[axis]
                cells = max(cells, min(shortest, 2 * _MOST_BY_AXES[len(self.box)]))
            cells = max(cells, min(layer_cells([np.unique(self.masses[axis])]), most))
            counts.append(self._showing_jumps(axis, cells, most))
        return tuple(counts)

    def _showing_waves(self) -> list[int]:
        most, cells = _MOST_BY_AXES[len(self.box)], list(self.dominant_cells())
        lengths = [high - low for low, high in self.box]
        for _, axis, lines, across in self.probes:
            if lines.wave_cells > FEWEST:
                cells[axis] = max(cells[axis], min(2 * lines.wave_cells, most))
                if across is not None:  # a wave on a side dies within its own length
                    deep = 2 * lines.wave_cells * lengths[across] / lengths[axis]
                    cells[across] = max(cells[across], min(power_of_two_above(deep - 1), most))
        return cells

    def _showing_jumps(self, axis: int, cells: int, most: int) -> int:
        """Put a coefficient's jumps, and those of thin layers, on nodes; or else resolve them."""
        along = [each.lines for each in self.probes if each.axis == axis]
        matter = [
            each.jumps for each in along if each.is_coefficient or layer_cells(each.jumps) > cells
        ]
        counts = np.arange(cells, max(most, 2 * cells) + 1)
        found = misfits(matter, counts)
        is_exact = (found < _ROUNDING) & (counts <= max(_MOST_BY_AXES[len(self.box)], 2 * cells))
        for fits in (is_exact, found <= MOST_MISFIT / 10, found <= MOST_MISFIT):
            if fits.any():
                return int(counts[fits.argmax()])
        return max(cells, min(max(map(layer_cells, matter)), most))

    def warnings(self, finest: Cells) -> list[str]:
        hidden = [
            (key, axis)
            for key, axis, lines, _ in self.probes
            if lines.wave_cells > max(finest[axis], FEWEST)
            or lines.has_hidden_detail(finest[axis])
            or lines.has_hidden_layer(finest[axis])
        ]
        for axis, cells in enumerate(finest):
            if self.masses[axis] and layer_cells([np.unique(self.masses[axis])]) > cells:
                hidden.append(("source", axis))
            if self.field:
                needed = correlated_cells(self.field, cells), shortest_scale_cells(self.field)
                hidden += [("field", axis)] * (max(each[axis] for each in needed) > cells)
        advice = "Raise `cells`, to a number that puts any jump on a node."
        return [
            hidden_warning(key, AXES[axis], f"{finest[axis]} cells", advice)
            for key, axis in dict.fromkeys(hidden)
        ]
