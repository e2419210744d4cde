"""The randomness that a sampler is given."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mimc_core.arrays import Floats

Draw = tuple[str, int]
"""One call on a `Noise`: the method's name and the numbers it gave per sample."""


class Noise:
    """Random inputs for `size` samples. Every call gives fresh, independent numbers."""

    replicates: ClassVar[int] = 1

    def __init__(
        self,
        size: int,
        seed: int = 0,
        stream: Sequence[int] = (),
        start: int = 0,
        layout: Sequence[Draw] = (),
    ) -> None:
        self.size = size
        self.draws: list[Draw] = []
        self._generator = np.random.default_rng([seed, start, len(stream), *stream])

    def uniform(self, d: int) -> Floats:
        """Uniforms on (0, 1), of shape (size, d)."""
        self.draws.append(("uniform", d))
        return self._generator.random((self.size, d))

    def normal(self, d: int) -> Floats:
        """Standard normals, of shape (size, d)."""
        self.draws.append(("normal", d))
        return self._generator.standard_normal((self.size, d))

    def brownian(self, steps: int, T: float) -> Floats:
        """Increments of a Brownian motion over `steps` equal steps of [0, T]: (size, steps)."""
        self.draws.append(("brownian", steps))
        return self._generator.normal(0.0, (T / steps) ** 0.5, (self.size, steps))
