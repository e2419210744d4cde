"""Quasi-random noise."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.sampling.bridge import bridge, no_bridge, places_by_halving
from mimc_core.sampling.directions import DIMENSIONS, direction_numbers
from mimc_core.sampling.noise import GAUSSIAN, Draw, Noise

# Finer details of a path gain nothing measurable from Sobol' points, and each costs set-up time.
BRIDGE_DIMENSIONS = 256
_BRIDGED = ("brownian", "white")
_LOOK_AHEAD = 32
_ALL = np.arange(DIMENSIONS, dtype=np.int64)


@lru_cache(maxsize=1024)
def _turns(draw: Draw, expected: tuple[Draw, ...]) -> NDArray[np.int64]:
    """The turns of `draw`, if it and the draws to come take dimensions one at a time, in rotation.

    `expected` is the layout from this draw on. Later Brownian motions, and later draws by the same
    method, are taken to have grown as this one has. A wrong guess only changes the order.
    """
    method, width = draw
    ranks = _ALL[:width]
    turns = ranks.copy()
    for later, later_width in expected[1:]:
        if later in (*_BRIDGED, method):
            later_width = max(later_width, later_width * width // max(expected[0][1], 1))
        turns += np.minimum(ranks, later_width)
    return turns


class SobolNoise(Noise):
    """Independently scrambled copies of the Sobol' sequence.

    Sample number i is point `i // replicates` of copy `i % replicates`. Each sample has exactly
    the law that `Noise` gives it, but the samples of one copy are spread evenly, best when they
    number a power of two. An error must be estimated from the means of the copies.
    """

    replicates: ClassVar[int] = 16

    _free: NDArray[np.int64] = _ALL

    def _take_dimensions(self) -> NDArray[np.int64]:
        """Dimensions that no other call has, for the leading numbers of the latest call."""
        call, free = self._calls() - 1, self._free
        expected = self._layout[call : call + _LOOK_AHEAD]
        method, width = self.draws[-1]
        if method in _BRIDGED and width >= 2 * BRIDGE_DIMENSIONS:  # padding redraws every step
            width = BRIDGE_DIMENSIONS
        if len(expected) < 2:
            self._free = free[width:]
            return free[:width]
        turns = _turns((method, width), tuple(map(tuple, expected)))
        turns = turns[: turns.searchsorted(free.size)]
        self._free = np.delete(free, turns)
        return free[turns]

    def _place(self) -> Any:
        return super()._place(), self._free

    def _go_to(self, places: Sequence[Any]) -> None:
        draws, free = zip(*places, strict=True)
        super()._go_to(draws)
        self._free = reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), free)

    def _blank(self, size: int, start: int) -> Noise:
        blank = SobolNoise(size, start=start, layout=self._layout)
        vars(blank).update(replicates=self.replicates, _free=self._free)
        return blank

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        if self.replicates not in (2, 4, 8, 16, 32):
            raise ConfigError.expected("replicates", "2, 4, 8, 16 or 32", self.replicates)
        dimensions, shape = self._take_dimensions(), self._shape
        if dimensions.size < out.shape[1]:
            super()._fill(method, scale, out)
        if method == "brownian" and len(shape) == 2:
            # In rotation, so that the ends of all paths come before the midpoint of any.
            paths = shape[1]
            for path in range(min(paths, dimensions.size)):
                one = out[:, path::paths].copy()
                self._put(f"path {path}", method, dimensions[path::paths].copy(), scale, one)
                out[:, path::paths] = one
        elif dimensions.size:
            self._put("sobol", method, dimensions, scale, out)
            if method == "white" and len(shape) > 1:
                out[:] = out[:, places_by_halving(shape)]

    def _put(
        self, purpose: str, method: str, dimensions: NDArray[np.int64], scale: float, out: Floats
    ) -> None:
        from mimc_core.sampling.sobol_kernel import fill

        count = dimensions.size
        fill(
            *self._key(purpose),
            direction_numbers(),
            dimensions,
            self.replicates,
            self._start,
            method in GAUSSIAN,
            scale,
            *(bridge(out.shape[1], count) if method in _BRIDGED else no_bridge(count)),
            out,
        )
