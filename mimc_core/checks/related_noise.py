"""Noise that is related to an earlier call's, so that two calls are compared path by path."""

import math
from collections.abc import Container

import numpy as np

from mimc_core.indices import Floats
from mimc_core.sampling.noise import Noise


class Recorded(Noise):
    """Keeps what it gives out, scaled to unit variance."""

    def __init__(self, size: int, seed: int, stream: tuple[int, ...], start: int) -> None:
        super().__init__(size, seed, stream, start)
        self.given: dict[int, Floats] = {}  # by draw: seeds and generators have no entry
        self.arguments = size, seed, stream, start

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        super()._fill(method, 1.0, out)
        self.given[len(self.draws) - 1] = out.copy()
        out *= scale


class Coarsened(Noise):
    """Has the law of any noise, and follows `source` as closely as each call's width allows.

    Fewer Brownian increments are sums of the recorded ones. Fewer normals are the leading ones,
    as a series would use them, or with `sum_normals` scaled sums, as time steps would.
    """

    def __init__(self, source: Recorded, *, sum_normals: bool) -> None:
        super().__init__(*source.arguments)
        self._source, self._sum_normals = source, sum_normals
        self.had_a_choice = False

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        call, width = len(self.draws) - 1, out.shape[1]
        recorded, available = (self._source.draws[call : call + 1] or [("", 0)])[0]
        if recorded != method or not 0 < width <= available:
            super()._fill(method, scale, out)
            return
        numbers = self._source.given[call]
        divides = width < available and available % width == 0
        self.had_a_choice |= divides and method == "normal"
        if divides and (method == "brownian" or (method == "normal" and self._sum_normals)):
            numbers = numbers.reshape(self.size, width, -1).sum(2) / math.sqrt(available / width)
        out[:] = scale * numbers[:, :width]


class Rotated(Noise):
    """In the `chosen` draws, counted from 0, each sample gets the numbers of the one before it."""

    def __init__(self, size: int, seed: int, chosen: Container[int]) -> None:
        super().__init__(size, seed)
        self._chosen = chosen

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        super()._fill(method, scale, out)
        if len(self.draws) - 1 in self._chosen:
            out[:] = np.roll(out, 1, axis=0)
