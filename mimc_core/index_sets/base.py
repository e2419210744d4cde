"""The interface of an index-set strategy."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sized
from numbers import Integral, Real
from typing import Any, ClassVar

import attrs

from mimc_core.errors import ConfigError
from mimc_core.indices import Index, children, is_supported
from mimc_core.sampler import Rates


@attrs.frozen(kw_only=True)
class Outlook:
    """What a strategy may know. Under `mlmc` and `mc` there is one direction, the diagonal.

    Indices count from the coarsest in use, which is (0, ..., 0) here whatever its levels.
    """

    sampled: frozenset[Index]
    """The indices in use so far: downward closed and never empty."""
    rates: Rates
    """The sampler's declared rates, or else those fitted so far."""
    profit: Callable[[Index], float]
    """The bias that an index would remove per unit of cost, predicted from the samples."""
    allows: Callable[[Index], bool]
    """False beyond a cap, and where the sampler cannot solve."""

    @property
    def ndim(self) -> int:
        return len(self.rates.mean)


def as_cap(value: Any, key: str = "max_index") -> tuple[int, ...] | None:
    if value is None:
        return None
    levels = tuple(value) if isinstance(value, Sized) else (value,)  # type: ignore[arg-type]
    if not all(isinstance(level, Integral) and int(level) >= 0 for level in levels):
        raise ConfigError.expected(key, "a level of 0 or more for each direction", value)
    return tuple(int(level) for level in levels)


def as_start(value: Any) -> tuple[int, ...] | None:
    return as_cap(value, "min_index")


class IndexSetStrategy(ABC):
    """The order in which indices join the set. The engine decides how far along it to go.

    class HyperbolicCross(IndexSetStrategy):
        def rank(self, index, outlook):
            return math.prod(level + 1 for level in index)
    """

    max_index: tuple[int, ...] | None = None
    """The highest level allowed in each of the sampler's directions."""

    min_index: tuple[int, ...] | None = None
    """The coarsest index. Without it, the run starts at level 0."""

    skips_levels: ClassVar[bool] = False
    """Whether a run may leave out levels that do not pay, which renumbers the indices it ranks."""

    def __init__(
        self, max_index: tuple[int, ...] | None = None, min_index: tuple[int, ...] | None = None
    ) -> None:
        self.max_index, self.min_index = as_cap(max_index), as_start(min_index)

    @abstractmethod
    def rank(self, index: Index, outlook: Outlook) -> float:
        """Lower ranks join first and equal ranks together, but none before its parents."""

    def sets(self, outlook: Outlook) -> Iterator[frozenset[Index]]:
        """Nested, downward closed sets that contain the sampled one, smallest first."""
        members, known = set(outlook.sampled), set(outlook.sampled)
        waiting: list[tuple[float, Index]] = []

        def queue_children(index: Index) -> None:
            for child in children(index):
                if child not in known and is_supported(child, members) and outlook.allows(child):
                    known.add(child)
                    rank = self.rank(child, outlook)
                    if not isinstance(rank, float | Real) or math.isnan(rank):
                        raise ConfigError.expected("index_set", f"a number to rank {child}", rank)
                    heapq.heappush(waiting, (rank, child))

        yield outlook.sampled
        for index in outlook.sampled:
            queue_children(index)
        while waiting:
            lowest, joining = waiting[0][0], []
            while waiting and math.isclose(waiting[0][0], lowest, rel_tol=1e-9):
                joining.append(heapq.heappop(waiting)[1])
            for index in joining:
                members.add(index)
                queue_children(index)
            yield frozenset(members)

    def check_directions(self, ndim: int) -> None:
        """Raise `ConfigError` if the options do not fit a sampler with `ndim` directions."""
        one_per_direction("max_index", self.max_index, ndim)


def one_per_direction(key: str, values: Sized | None, ndim: int) -> None:
    if values is not None and len(values) != ndim:
        what = f"one number for each of the problem's {ndim} directions"
        raise ConfigError.expected(f"index_set.{key}", what, values)


def sets_of(strategy: IndexSetStrategy, outlook: Outlook) -> Iterator[frozenset[Index]]:
    """Those of `strategy`, which may have been written for more directions than there are."""
    try:
        yield from strategy.sets(outlook)
    except (IndexError, ValueError) as error:
        if outlook.ndim > 1 or isinstance(error, ConfigError):
            raise
        raise ConfigError(
            f"{type(strategy).__name__} raised {type(error).__name__} ({error}) on indices of one "
            "level. The methods mlmc and mc refine all directions as one, so a strategy must go "
            "by `outlook.ndim`, which is 1 here",
            "index_set",
        ) from error
