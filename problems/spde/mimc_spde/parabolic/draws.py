"""The standard normals that drive a batch of paths, and which mode each belongs to."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mimc_core import Floats, Noise
from mimc_spde.box import Cells
from mimc_spde.parabolic.equation import Unknown
from mimc_spde.parabolic.splitting import Group, Splitting

_NORMALS_AT_ONCE = 2**15  # for each path, which bounds the memory however many steps there are


@attrs.frozen(eq=False, slots=False)
class Draws:
    """A draw is made for each step of the `finest` mesh. A coarser one takes its first modes."""

    splitting: Splitting
    finest: Cells

    def convolves(self, group: Group) -> bool:
        """If so, each of its unknowns takes normals, since the noise of one reaches the others."""
        return any(map(self.splitting.draws_convolution, group.rows))

    @cached_property
    def _blocks(self) -> dict[tuple[str, str], list[int]]:
        """For each kind of noise and unknown, the modes along each axis; none if it is scalar."""
        blocks = {}
        for group in self.splitting.groups:
            for row in group.rows:
                u = row.unknown
                counts = [each.mode_count for each in self.splitting.equation.axes(u, self.finest)]
                if self.convolves(group):
                    blocks["convolution", u.name] = counts
                if u.has_noise and not self.splitting.draws_convolution(row):
                    blocks["noise", u.name] = counts if u.spectrum else []
        return blocks

    def columns(self, kind: str, unknown: Unknown, modes: Sequence[Any]) -> tuple[int, ...]:
        """Which of a draw's normals drives each row, if the rows hold these `modes`."""
        counts = list(self._blocks.values())
        at = list(self._blocks).index((kind, unknown.name))
        first = sum(map(math.prod, counts[:at]))
        if not counts[at]:
            return (first,) * math.prod(map(len, modes))
        places = np.ravel_multi_index(np.ix_(*modes), counts[at], mode="clip")
        return tuple((first + places.ravel()).tolist())

    def stretches(self, steps: int, noise: Noise) -> Iterator[Floats]:
        """Arrays of shape (paths, steps, normals), for one stretch of time after another.

        Diffusion forgets, so the last steps matter most, and get the first Sobol' dimensions.
        """
        count = sum(map(math.prod, self._blocks.values()))
        stretch = max(_NORMALS_AT_ONCE // max(count, 1), 1)

        def drawn(steps: int) -> Floats:
            if not count:
                return np.zeros((noise.size, steps, 1))
            if not any(self._blocks.values()):
                increments = noise.brownian(steps, steps, None if count == 1 else count)
                return np.ascontiguousarray(increments.reshape(noise.size, steps, count))
            normals = noise.normal(steps * count).reshape(noise.size, steps, count)
            return normals[:, ::-1].copy() if noise.replicates > 1 else normals

        earlier = max(steps - stretch, 0)
        last = drawn(steps - earlier)
        for first in range(0, earlier, stretch):
            yield drawn(min(stretch, earlier - first))
        yield last
