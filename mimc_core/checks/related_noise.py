"""Noise that is related to an earlier call's, so that two calls are compared path by path."""

import math
from collections.abc import Container
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.models.coarsening import coarsened, obstacle
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.request import Request


class Recorded(Noise):
    """Keeps what it gives out."""

    def __init__(self, size: int, seed: int, stream: tuple[int, ...], start: int) -> None:
        super().__init__(size, seed, stream, start)
        self.given: list[tuple[Request, NDArray[Any]]] = []
        self.arguments = size, seed, stream, start

    def _take(self, request: Request) -> NDArray[Any]:
        self.given.append((request, (numbers := super()._take(request)).copy()))
        return numbers


class Coarsened(Noise):
    """Has the law of any noise, and follows `source` wherever the coarser solve of a model would.

    Fewer normals are the leading ones, as a series would use them, or with `sum_normals` scaled
    sums, as time steps would.
    """

    def __init__(self, source: Recorded, *, sum_normals: bool) -> None:
        super().__init__(*source.arguments)
        self._given, self._sum_normals = iter(source.given), sum_normals
        self.had_a_choice = False

    def _take(self, request: Request) -> NDArray[Any]:
        own = super()._take(request)
        fine, numbers = next(self._given, (None, own))
        if fine is None or fine == request or not own.size or obstacle(fine, request):
            return own
        if request.method == "normal" and fine.shape[0] % request.shape[0] == 0:
            self.had_a_choice = True
            if self._sum_normals:
                numbers = coarsened(numbers, request._replace(lengths=(1.0,)))
                numbers = numbers * math.sqrt(request.shape[0] / fine.shape[0])
        return coarsened(numbers, request).copy()


class Rotated(Noise):
    """In the `chosen` draws, counted from 0, each sample gets the numbers of the one before it."""

    def __init__(self, size: int, seed: int, chosen: Container[int]) -> None:
        super().__init__(size, seed)
        self._chosen = chosen

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        super()._fill(method, scale, out)
        if len(self.draws) - 1 in self._chosen:
            out[:] = np.roll(out, 1, axis=0)
