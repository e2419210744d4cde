"""One side of the domain: its cells, and the Laplacian's eigenfunctions that they resolve."""

import math

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit import Integers
from mimc_spde.parabolic.rotations import Transform, transform


@attrs.frozen
class Axis:
    """Its modes are numbered from 0, by rising eigenvalue, and finer axes begin with the same."""

    low: float
    high: float
    boundary: str
    """One word for both ends, or two such as dirichlet-neumann."""
    cells: int

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.cells

    @property
    def edges(self) -> Floats:
        return np.linspace(self.low, self.high, self.cells + 1)

    @property
    def nodes(self) -> Floats:
        return self.edges[:-1] + self.width / 2

    @property
    def mode_count(self) -> int:
        """A sine that alternates from node to node is left out: the nodes overstate its norm."""
        return self.cells - (self.boundary in ("dirichlet", "periodic"))

    @property
    def transform(self) -> Transform:
        return transform(self.boundary, self.cells)

    def wave_numbers(self, modes: Integers) -> Floats:
        """The n of sin(pi n x), cos(pi n x), or of sin(2 pi n x) and cos(2 pi n x), on (0, 1)."""
        if self.boundary == "periodic":
            return np.ceil(modes / 2)
        return modes.astype(np.float64) + {"dirichlet": 1, "neumann": 0}.get(self.boundary, 0.5)

    @property
    def lowest_frequency(self) -> float:
        """That of wave number 1. A mode's eigenvalue is its frequency squared."""
        return math.pi * (1 + (self.boundary == "periodic")) / (self.high - self.low)

    def modes_at(self, points: Floats) -> Floats:
        """The orthonormal modes, of shape (points, mode_count)."""
        modes = np.arange(self.mode_count)
        numbers = self.wave_numbers(modes)
        phases = np.outer(points - self.low, numbers * self.lowest_frequency)
        starts_at_0 = self.boundary.startswith("dirichlet")
        is_sine = modes % 2 == 1 if self.boundary == "periodic" else starts_at_0
        values = np.where(is_sine, np.sin(phases), np.cos(phases))
        if self.boundary.endswith("dirichlet"):  # sin(pi) is not quite 0
            values[points == self.high] = 0.0
        scales: Floats = np.sqrt(np.where(numbers > 0, 2, 1) / (self.high - self.low))
        return values * scales
