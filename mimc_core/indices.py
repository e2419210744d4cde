"""Multi-indices and their downward closed sets, and the array type that all packages share."""

from collections.abc import Collection, Iterable, Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

Index = tuple[int, ...]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MAX_LEVEL = 60


def shifted(index: Index, direction: int, by: int) -> Index:
    return (*index[:direction], index[direction] + by, *index[direction + 1 :])


def parents(index: Index) -> Iterator[tuple[int, Index]]:
    """Each direction in which `index` can be coarsened, with the coarser index."""
    return ((d, shifted(index, d, -1)) for d, level in enumerate(index) if level)


def children(index: Index) -> Iterator[Index]:
    return (shifted(index, d, 1) for d in range(len(index)))


def box(corner: Index) -> list[Index]:
    """All indices up to and including `corner`."""
    return list(product(*(range(level + 1) for level in corner)))


def corner_of(indices: Iterable[Index]) -> Index:
    """The highest level in each direction."""
    return tuple(max(levels) for levels in zip(*indices, strict=True))


def is_supported(index: Index, indices: Collection[Index]) -> bool:
    """Whether adding `index` keeps `indices` downward closed."""
    return all(parent in indices for _, parent in parents(index))


def coarse_first(indices: Iterable[Index]) -> list[Index]:
    """A fixed order in which every index comes after its parents."""
    return sorted(indices, key=lambda index: (sum(index), index))
