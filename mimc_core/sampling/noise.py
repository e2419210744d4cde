"""The randomness that a sampler is given."""

import math
import operator
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from hashlib import blake2b
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.sampling.quantiles import (
    poisson_counts,
    quantile_function,
    quantiles,
    rates_by_sample,
)
from mimc_core.sampling.request import Request, box, columns, increments, whole
from mimc_core.sampling.seeds import Integers, entropy, seeds

Item = TypeVar("Item")

Draw = tuple[str, int]
"""One call on a `Noise`: the method's name and the numbers it gave per sample."""

Approximation = tuple[str, str]
"""One call of `warn_unless_refined`: its name and its warning."""

MAX_WIDTH = 2**27
"""The most numbers that one call gives one sample: a gibibyte."""

GAUSSIAN = ("normal", "brownian", "white")
"""The methods that are made of normals. The others start from uniforms."""

_NUMBERS = ("numbers", 1)
_WORD = 2**64 - 1
_MOST_ALIVE = 4  # draws at a time, in a solver that streams its noise
_LEAST_HELD = 2**16  # as such a solver may still keep a path that is as long as its noise


def numbers_drawn(draws: Iterable[Draw]) -> int:
    """How many random numbers these calls give one sample."""
    return sum(width for _, width in draws)


def numbers_held(noise: "Noise") -> int:
    """Those for which one sample needs room: fewer than it drew, if it let them go as it went.

    The count of live draws decides only whether it did, as a garbage collector can change that.
    """
    drawn = numbers_drawn(noise.draws)
    if drawn <= _LEAST_HELD or len(noise._alive) > _MOST_ALIVE:
        return drawn
    return min(drawn, max(_MOST_ALIVE * max(width for _, width in noise.draws), _LEAST_HELD))


def _hashed(name: str) -> int:
    return int.from_bytes(blake2b(name.encode(), digest_size=16).digest())


class Noise:
    """Random inputs for `size` samples. Every call gives fresh, independent numbers.

    The engine builds these. To try a sampler by hand, so can you:

        sampler.sample([(3,), (2,)], Noise(1000, seed=1))

    Row i belongs to sample number `start + i`. Its numbers depend on `seed`, `stream`, that number
    and the calls made, and never on `size`: a batch can be cut anywhere. `layout` is the `draws`
    of an earlier batch, a hint for samplings in which the order of dimensions matters.
    """

    replicates: ClassVar[int] = 1
    """With 1, samples are independent. Otherwise only those that differ modulo this number are."""

    def __init__(
        self,
        size: int,
        seed: int = 0,
        stream: Sequence[int] = (),
        start: int = 0,
        layout: Sequence[Draw] = (),
    ) -> None:
        self.size = whole("size", size)
        self.draws: list[Draw] = []
        self._approximations: set[Approximation] = set()
        self._start = whole("start", start, most=2**62)
        self._layout = [draw for draw in layout if draw[0] != _NUMBERS[0]]
        self._numbers_read = False
        self._alive: list[weakref.ref[Floats]] = []
        self._shape: tuple[int, ...] = ()  # of the latest call
        try:
            labels = [operator.index(label) for label in stream]
        except TypeError:
            raise ConfigError.expected("stream", "a sequence of integers", stream) from None
        self._seed = f"{whole('seed', seed):x}"
        self._stream = str(labels)

    def uniform(self, d: int) -> Floats:
        """Uniforms strictly inside (0, 1), of shape (size, d)."""
        return self._take(columns("uniform", d))

    def normal(self, d: int) -> Floats:
        """Standard normals, of shape (size, d)."""
        return self._take(columns("normal", d))

    def brownian(self, steps: int, T: float, paths: int | None = None) -> Floats:
        """Increments of a Brownian motion over `steps` equal steps of [0, T]: (size, steps).

        With `paths`, of that many independent motions: (size, steps, paths).
        """
        return self._take(increments(steps, T, paths))

    def white(self, cells: int | Iterable[int], lengths: float | Iterable[float]) -> Floats:
        """White noise integrated over each cell of a box, of shape (size, *cells).

        The sides have the given `lengths`, and are cut into `cells` equal parts. The numbers are
        independent normals, whose variance is the volume of a cell.
        """
        return self._take(box(cells, lengths))

    def poisson(self, rates: ArrayLike) -> Integers:
        """Poisson counts with means `rates`, which has a row for each sample, or one for all."""
        means = rates_by_sample(rates, self.size)
        return poisson_counts(self._take(Request("poisson", means.shape[1:])), means)

    def draw(self, distribution: Any, d: int = 1) -> Floats:
        """Draws of shape (size, d) from a SciPy distribution, by its `ppf` or its `icdf`."""
        return quantiles(quantile_function(distribution), self._take(columns("draw", d)))

    def seeds(self) -> Integers:
        """For each sample, an integer from 1 to 2^31 - 2 to seed another library with."""
        return self._take(Request("seeds"))

    def generators(self) -> "list[np.random.Generator]":
        """For each sample, a NumPy generator of its own."""
        return [np.random.default_rng(words) for words in self._take(Request("generators"))]

    def shared(self, make: Callable[[], Any]) -> Any:
        """What `make()` builds from this noise. A model's coarser solves get the finest's."""
        return make()

    def replay(self, items: Iterable[Item]) -> Iterator[Item]:
        """Each of `items`, with the noise wound back before it, so that all get the same draws:

            up, down = [solve(rate, noise) for rate in noise.replay([0.06, 0.04])]

        Draws after the loop are independent of those in it.
        """
        start, ends = self._place(), []
        try:
            for item in items:
                self._go_to([start])
                try:
                    yield item
                finally:
                    ends.append(self._place())
        finally:
            self._go_to(ends or [start])

    def warn_unless_refined(self, name: str, warning: str) -> None:
        """Declare an approximation that this solve makes, such as cutting off a series.

        If all of a run's solves give the same `warning` for `name`, no index refines it, and the
        result gets that warning. Give "" where the error is negligible.
        """
        self._approximations.add((str(name), str(warning)))

    @cached_property
    def numbers(self) -> Integers:
        """Each sample's number within its stream. Reading it changes no other draw."""
        self.draws.append(_NUMBERS)
        self._numbers_read = True
        numbers = self._start + np.arange(self.size, dtype=np.int64)
        numbers.flags.writeable = False
        return numbers

    def _take(self, request: Request) -> NDArray[Any]:
        """The numbers behind any call, with a leading axis for the samples."""
        method, width = request.method, math.prod(request.shape)
        if width > MAX_WIDTH:
            raise ConfigError(
                f"{request} asks for more than {MAX_WIDTH} numbers for one sample. "
                "Draw them in several calls, or cap the resolution with index_set.max_index"
            )
        self.draws.append((method, width))
        if method == "seeds":
            # One shuffle for the whole run, of which each stream and call reads its own stretch.
            return seeds(_hashed(self._seed), self._key(method)[0] + self._start, self.size)
        if method == "generators":
            low, high = self._key(method)
            return entropy(high << 64 | low, self._start, self.size)
        out = np.empty((self.size, width))
        if len(self._alive) <= _MOST_ALIVE:
            self._alive = [each for each in self._alive if each() is not None] + [weakref.ref(out)]
        self._shape = request.shape
        self._fill(method, request.scale, out)
        return out.reshape(self.size, *request.shape)

    def _draws_made(self) -> list[Draw]:
        return [draw for draw in self.draws if draw != _NUMBERS]

    def _place(self) -> Any:
        """All that decides the next draw."""
        return self._draws_made()

    def _go_to(self, places: Sequence[Any]) -> None:
        """Go on from the first place that lies past all the draws of `places`."""
        furthest = max(places, key=lambda draws: (len(draws), numbers_drawn(draws)))
        self.draws[:] = [_NUMBERS] * self._numbers_read + furthest

    def _part(self, first: int, size: int) -> "Noise":
        """A noise that goes on as this one would from now, for `size` rows from row `first`."""
        part = self._blank(size, self._start + first)
        part._seed, part._stream = self._seed, self._stream
        part.draws = self._draws_made()
        return part

    def _blank(self, size: int, start: int) -> "Noise":
        return Noise(size, start=start)

    def _calls(self) -> int:
        """How many draws have been made. Reading `numbers` is recorded, but is no draw."""
        return len(self.draws) - self._numbers_read

    def _key(self, purpose: str) -> tuple[int, int]:
        """Two words that set the latest call apart from every other call, stream and seed."""
        digest = _hashed(f"{self._seed}{self._stream}{self._calls()} {self.draws[-1][1]} {purpose}")
        return digest & _WORD, digest >> 64

    def _fill(self, method: str, scale: float, out: Floats) -> None:
        from mimc_core.sampling.philox_kernel import fill

        # A call's rows lie end to end in one sequence, at two numbers to a counter.
        counter, skip = divmod(self._start * out.shape[1], 2)
        key, offset = self._key("random")
        high = (offset + (counter >> 64)) & _WORD
        fill(key, counter & _WORD, high, skip, method in GAUSSIAN, scale, out)
