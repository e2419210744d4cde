"""The terms of a Karhunen-Loeve expansion, found in stages of ever larger bases.

Each stage takes the eigenpairs of what the earlier terms leave of the covariance, and keeps the
leading ones that its basis resolves. A term, once found, never changes.
"""

import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit import Integers
from mimc_spde.fields import galerkin
from mimc_spde.fields.covariances import Correlation, not_positive_definite

# By the number of axes. A stage's time grows as the cube of its basis.
BASIS_SIZES = ((512, 2048, 4096), (1280, 3840, 8192), (2048, 6144, 16384))
_RIM_SHARE = 2e-5  # a resolved eigenfunction has about this much of its square on the basis' rim
_ROUNDING = 1e-14  # of the variance: a smaller eigenvalue, or gap between two, is noise
_COMPLETE = 1e-10  # of the variance: with no more than this missing, later terms are zero
_NEGATIVE = 1e-4  # of the variance: more than quadrature and earlier stages can account for


class Block(NamedTuple):
    """Terms from one stage that have the same parity along each axis."""

    parities: int
    numbers: Integers
    """Of the terms in the expansion, rising."""
    degrees: galerkin.Degrees
    coefficients: Floats
    """A row for each term, and a column for each column of `degrees`."""


class Terms(NamedTuple):
    """The terms that the first few stages find, for a field of variance 1."""

    stages: int = 0
    blocks: tuple[Block, ...] = ()
    missing: Floats = np.ones(1)
    """The share of the variance that the first 0, 1, 2, ... terms leave out, or misplace."""
    complete: bool = False

    @property
    def found(self) -> int:
        return len(self.missing) - 1

    def series(self, normals: Floats) -> Floats:
        """For each row of `normals`, the sum of the terms, as a tensor of Legendre coefficients."""
        tensor = np.zeros((len(normals), *self.shape(normals.shape[1])))
        for block in self.blocks:
            if used := block.numbers.searchsorted(normals.shape[1]):
                tensor[:, *block.degrees] += (
                    normals[:, block.numbers[:used]] @ block.coefficients[:used]
                )
        return tensor

    def shape(self, terms: int) -> list[int]:
        """How many degrees the first `terms` terms use along each axis."""
        used = [block.degrees.max(axis=1) for block in self.blocks if block.numbers[0] < terms]
        return [int(degree) + 1 for degree in np.max(used, axis=0)]


class Expansion:
    """Finds the terms as they are asked for. Threads may share it."""

    def __init__(self, correlation: Correlation) -> None:
        self._correlation = correlation
        self._sizes = BASIS_SIZES[len(correlation.extents) - 1]
        self._terms = Terms()
        self._lock = threading.Lock()

    def first(self, wanted: int) -> Terms:
        """At least `wanted` terms, unless fewer make up the whole variance."""
        most = self._sizes[-1]
        while (terms := self._terms).found < wanted and not terms.complete:
            left = self._sizes[terms.stages :]
            if wanted > most and len(left) <= 1:
                raise ConfigError(
                    f"the expansion of this field has at most {most} terms, and {wanted} were "
                    "asked for. Let them grow more slowly with the index, or use `circulant`, "
                    "which leaves nothing out and suits rough fields better",
                    "terms",
                )
            if not left:  # the other eigenvalues of the largest basis are zero to rounding
                break
            with self._lock:
                if self._terms is terms:
                    self._terms = _extended(terms, self._correlation, left[0], len(left) == 1)
        return terms


_cached = lru_cache(maxsize=8)(Expansion)
_cache_lock = threading.Lock()


def expansion(correlation: Correlation) -> Expansion:
    with _cache_lock:
        return _cached(correlation)


class _Eigenpairs(NamedTuple):
    degrees: galerkin.Degrees
    values: Floats
    """Falling."""
    vectors: Floats
    """In rows."""
    on_rim: Floats
    """The share of each vector's square that lies on the rim of the basis."""


def _extended(terms: Terms, correlation: Correlation, size: int, last: bool) -> Terms:
    """`terms` and those of one more stage. The last stage keeps even what it does not resolve."""
    degrees, rim = galerkin.basis(correlation.extents, size)
    found, variance_outside, variance_on_rim, excess = [], 1.0, 0.0, 0.0
    for parities, (places, matrix) in enumerate(galerkin.blocks(correlation, degrees)):
        variance_outside -= matrix.trace()
        variance_on_rim += matrix.diagonal()[rim[places]].sum()
        for earlier in terms.blocks:
            if earlier.parities == parities:
                n = earlier.degrees.shape[1]
                matrix[:n, :n] -= earlier.coefficients.T @ earlier.coefficients
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -_NEGATIVE:
            evidence = f"its operator has an eigenvalue of {values[0]:.2g} times the variance"
            raise not_positive_definite(len(degrees), evidence)
        excess -= values[values < 0].sum()
        kept = np.flatnonzero(values > _ROUNDING)[::-1]
        vectors = vectors.T[kept]
        on_rim = (vectors[:, rim[places]] ** 2).sum(axis=1)
        found.append(_Eigenpairs(degrees[:, places], values[kept], vectors, on_rim))

    unresolved = _ROUNDING
    if not last and variance_outside > _COMPLETE:
        # The faster the spectrum falls, the less error the later terms would outweigh.
        allowed = _RIM_SHARE * min(variance_outside / max(variance_on_rim, _ROUNDING), 1) ** 2
        for pairs in found:
            unresolved = pairs.values[pairs.on_rim > allowed].max(initial=unresolved)

    blocks = (*terms.blocks, *_numbered(found, unresolved, terms.found))
    variances = np.zeros(1 + sum(len(block.numbers) for block in blocks))
    for block in blocks:
        variances[1 + block.numbers] = np.einsum("ij,ij->i", block.coefficients, block.coefficients)
    # The error of the covariance has the trace `short`. Its negative part is `excess`, which
    # earlier stages put in the wrong place, and no later term can take back.
    short = 1 - variances.cumsum()
    missing = np.concatenate([terms.missing, np.abs(short + 2 * excess)[terms.found + 1 :]])
    complete = short[-1] + excess <= max(excess, _COMPLETE)
    return Terms(terms.stages + 1, blocks, missing, bool(complete))


def _numbered(found: list[_Eigenpairs], least: float, first: int) -> Iterator[Block]:
    """The terms with eigenvalues clearly above `least`, numbered from `first` as these fall.

    Equal eigenvalues are ordered by their blocks, and not by their rounding errors.
    """
    clusters = _clusters(np.concatenate([*(pairs.values for pairs in found), [least]]))
    numbers = first + np.argsort(np.argsort(clusters, kind="stable"))
    start = 0
    for parities, (degrees, values, vectors, _) in enumerate(found):
        own = start + np.flatnonzero(clusters[start : start + len(values)] < clusters[-1])
        start += len(values)
        if n := len(own):
            rows = _canonical(vectors[:n] * np.sqrt(values[:n, None]), clusters[own])
            yield Block(parities, numbers[own], degrees, rows)


def _clusters(values: Floats) -> Integers:
    """The rank of each eigenvalue from the top, shared by those that are equal to rounding."""
    order = np.argsort(-values)
    falling = values[order]
    ranks = np.empty(len(values), np.intp)
    ranks[order] = np.cumsum(-np.diff(falling, prepend=falling[:1]) > _ROUNDING + 1e-8 * falling)
    return ranks


def _canonical(vectors: Floats, clusters: Integers) -> Floats:
    """Gives `vectors`, in place, signs and rotations that do not depend on LAPACK's choice.

    Within a cluster they are turned so that their products with fixed, generic vectors form a
    triangle with a positive diagonal. A rotation leaves their covariance as it is.
    """
    groups = np.split(vectors, np.flatnonzero(np.diff(clusters)) + 1)
    squares = np.arange(1, vectors.shape[1] + 1) ** 2
    generic = np.sin(np.outer(squares, 1 + np.arange(max(map(len, groups)))))
    for group in groups:
        rotation, triangle = np.linalg.qr(group @ generic[:, : len(group)])
        group[:] = (rotation * np.copysign(1, triangle.diagonal())).T @ group
    return vectors
