"""The interval, rectangle or box on which an equation or a field lives, and its meshes."""

import math
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats

Box = tuple[tuple[float, float], ...]
"""The two ends of each axis."""

Cells = tuple[int, ...]
"""The number of cells along each axis."""


@attrs.frozen
class Mesh:
    box: Box
    cells: Cells

    @property
    def widths(self) -> tuple[float, ...]:
        return tuple((high - low) / n for (low, high), n in zip(self.box, self.cells, strict=True))

    @property
    def nodes(self) -> list[Floats]:
        return [np.linspace(*ends, n + 1) for ends, n in zip(self.box, self.cells, strict=True)]

    @property
    def centres(self) -> list[Floats]:
        return [(x[:-1] + x[1:]) / 2 for x in self.nodes]


def as_box(domain: Any, most_axes: int) -> Box:
    """`[0, 1]` or `[[0, 1], [0, 2]]` as a `Box`."""
    what = f"two numbers [low, high] with low < high, or a list of up to {most_axes} such pairs"
    try:
        ends = np.atleast_2d(np.array(domain, dtype=float))
    except (TypeError, ValueError):
        raise ConfigError.expected("domain", what, domain) from None
    if ends.shape[1:] != (2,) or not 1 <= len(ends) <= most_axes:
        raise ConfigError.expected("domain", what, domain)
    box = tuple((float(low), float(high)) for low, high in ends)
    if not all(0 < high - low < math.inf for low, high in box):
        raise ConfigError.expected("domain", what, domain)
    return box
