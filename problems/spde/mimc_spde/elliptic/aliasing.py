"""How many cells it takes to show the detail in a coefficient, a source or an integrand.

A run judges its bias from how the solution changes between meshes. A wave that vanishes at all
their centres, or a jump that they all move to the same node, changes nothing. So meshes are tried
where the answer is known: on low moments of the function and of its square, along random lines.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Expression
from mimc_kit.formulas.jumps import jump_positions
from mimc_spde.elliptic.mesh import with_cell_averages
from mimc_spde.probes import LINES
from mimc_spde.resolution import by_octave, cosine_energies, foreseeing_cells, layer_cells, misfits

MOST_MISFIT = 1e-3
"""Jumps this near to nodes, as a share of their layer, count as on them."""

_WAVE_CELLS = 2**12
_REFERENCE_CELLS = 4099  # a prime, so that its centres are not those of a mesh

# Errors of the moments, for a function scaled to a root mean square of 1.
_RESOLVED, _NEGLIGIBLE = 0.1, 0.003
_LEAST_SPREAD = 0.1  # of a coefficient's logarithm: smaller variations are not scaled up
_FINER_THAN_A_LAYER = 8  # where a coefficient is sampled, and its jumps fall between nodes


@attrs.frozen(eq=False)
class Lines:
    """A term along the lines through `points` on which only the coordinate `name` changes."""

    term: Expression
    is_coefficient: bool
    name: str
    ends: tuple[float, float]
    points: Mapping[str, Floats]

    def resolving_cells(self, least: int, most: int) -> int:
        """`least` if that gets the moments roughly right, and else twice the first count that does.

        On the first mesh that shows a feature, errors do not yet fall at their final rate.
        """
        counts = [least << k for k in range((most // least).bit_length() - 1)]
        for cells, error in zip(counts, self._errors(counts), strict=True):
            if _size(error) <= _RESOLVED:
                return least if cells == least else 2 * cells
        return most

    @cached_property
    def wave_cells(self) -> int:
        """Those that its shortest waves need. A pure wave has the right moments on most meshes."""
        if self.name not in self.term.variables:
            return 0
        with np.errstate(all="ignore"):
            values = np.nan_to_num(self._values(_WAVE_CELLS), posinf=0, neginf=0).T
            if self.is_coefficient:
                values = values - values.mean(axis=0) + _LEAST_SPREAD
            energies = cosine_energies(values / (np.abs(values).max() or 1.0))
        return foreseeing_cells(by_octave(energies[:-1].sum(axis=1)))

    @cached_property
    def jumps(self) -> list[Floats]:
        return jump_positions(self.term.tree, self.name, self.ends, self.points)

    def has_hidden_layer(self, cells: int) -> bool:
        """Whether two jumps are too close for `cells`. The moments' reference may miss them too."""
        if misfits([self.jumps], cells) <= MOST_MISFIT:
            return False
        is_sampled = self.is_coefficient and max(map(len, self.jumps)) > 1
        return layer_cells(self.jumps) * (_FINER_THAN_A_LAYER if is_sampled else 1) > cells

    def has_hidden_detail(self, cells: int) -> bool:
        """Whether the moments on `cells` err by more than twice what coarser meshes suggest."""
        if 4 * cells > _REFERENCE_CELLS:
            return False
        errors = self._errors([max(cells >> k, 1) for k in range(3)])
        # Only a coefficient acts through its square: the solution is linear in the source.
        fine, coarse, coarser = (each if self.is_coefficient else each[:1] for each in errors)
        # The change before the last counts as far as a second-order scheme would leave of it.
        change = math.hypot(_size(fine - coarse), _size(coarse - coarser) / 4)
        return _size(fine) > max(2 * change, _NEGLIGIBLE)

    def _errors(self, counts: list[int]) -> list[Floats]:
        if self.name not in self.term.variables:
            return [np.zeros(1) for _ in counts]
        with np.errstate(all="ignore"):
            reference = self._values(_REFERENCE_CELLS)
            centre = reference.mean(axis=1, keepdims=True)
            scale = (
                max(_size(reference - centre), _LEAST_SPREAD)
                if self.is_coefficient
                else _size(reference)
            )
            exact = _moments((reference - centre) / scale)
            errors = [_moments((self._values(n) - centre) / scale) - exact for n in counts]
        # Values that are not finite are for a solve to report.
        return [np.nan_to_num(each, posinf=0, neginf=0) for each in errors]

    def _values(self, cells: int) -> Floats:
        edges = np.linspace(*self.ends, cells + 1)
        variables = {**self.points, self.name: (edges[np.newaxis, :-1] + edges[1:]) / 2}
        if self.is_coefficient:
            values = np.log(self.term(**variables))
        else:
            term, averages = with_cell_averages(self.term, {self.name: edges})
            values = term(**variables, **averages)
        # A function that returns the wrong shape is for a solve to report, too.
        fits = values.shape in ((), (1, cells), (LINES, cells))
        return np.broadcast_to(values if fits else np.nan, (LINES, cells))


def _moments(values: Floats) -> Floats:
    n = values.shape[1]
    weights = np.array([np.ones(n), (2 * np.arange(n) + 1) / n - 1]).T / n
    return np.array([values @ weights, values**2 @ weights])


def _size(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
