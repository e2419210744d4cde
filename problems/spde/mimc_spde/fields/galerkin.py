"""The matrix of a covariance operator in a basis of products of Legendre polynomials.

The box is taken as [0, 1]^d, and the polynomials are orthonormal on it. The covariance is even
along each axis, so it joins only polynomials whose degrees have the same parity on every axis.
The matrix therefore falls into 2^d blocks.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from mimc_core import Floats
from mimc_spde.fields.covariances import Correlation

Degrees = NDArray[np.intp]
"""A row for each axis, and a column for each product of polynomials."""

_FREE_DEGREES = 3  # so that even a very thin axis can follow a field's variation
_SPARE_NODES = (4096, 512, 80)  # by the number of axes: beyond those that the polynomials need
_NODES_AT_ONCE = 2048


def polynomials(t: Floats, degrees: int) -> Floats:
    """The first orthonormal polynomials at the points `t` of [-1, 1], a row for each degree."""
    values: Floats = legvander(t, degrees - 1).T * np.sqrt(2 * np.arange(degrees) + 1.0)[:, None]
    return values


def basis(extents: tuple[float, ...], size: int) -> tuple[Degrees, NDArray[np.bool_]]:
    """About `size` products with the lowest wave numbers, and which of them lie on the rim.

    A smaller basis is the beginning of a larger one.
    """
    sides = np.array(extents)[:, None] / max(extents)

    def wave_numbers(degrees: Degrees) -> Floats:
        squares: Floats = ((np.maximum(degrees - _FREE_DEGREES, 0) / sides) ** 2).sum(axis=0)
        return squares.round(6)

    for radius in (1.25**n for n in itertools.count()):
        shape = (sides[:, 0] * radius).astype(int) + _FREE_DEGREES + 1
        degrees = np.indices(shape).reshape(len(extents), -1)
        if np.count_nonzero((waves := wave_numbers(degrees)) <= radius**2) >= size:
            break
    order = np.argsort(waves, kind="stable")
    highest = waves[order[size - 1]]
    degrees = degrees[:, order[waves[order] <= highest]]
    steps = 2 * np.eye(len(extents), dtype=np.intp)[:, :, None]
    return degrees, np.any([wave_numbers(degrees + step) > highest for step in steps], axis=0)


def blocks(correlation: Correlation, degrees: Degrees) -> Iterator[tuple[Degrees, Floats]]:
    """For each pattern of parities, its places in the basis and its block of the matrix."""
    counts = degrees.max(axis=1) + 1
    moments = _moments(correlation, counts)
    for parities in itertools.product((0, 1), repeat=len(counts)):
        places = np.flatnonzero(np.equal(degrees.T % 2, parities).all(axis=1))
        tensor = moments
        for parity in parities:
            tensor = _pairs(tensor, parity)
        halves = degrees[:, places] // 2
        yield places, tensor[tuple(i for half in halves for i in (half[:, None], half))]


def _moments(correlation: Correlation, counts: NDArray[np.intp]) -> Floats:
    """The integrals of c(1 - v) against products of the first 2 `counts` Legendre polynomials.

    As a function of the lag, a covariance is rough only in a corner, where the nodes crowd.
    """
    rules = [_fejer(2 * n + _SPARE_NODES[len(counts) - 1]) for n in counts.tolist()]
    tensor = correlation.on_grid([(1 - nodes) / 2 for nodes, _ in rules])
    for (nodes, weights), n in zip(rules, counts, strict=True):
        moments = np.zeros((*tensor.shape[1:], 2 * n))
        for start in range(0, len(nodes), _NODES_AT_ONCE):
            part = slice(start, start + _NODES_AT_ONCE)
            rule = legvander(nodes[part], 2 * n - 1) * (weights[part, None] / 2)
            moments += np.tensordot(tensor[part], rule, (0, 0))
        tensor = moments
    return tensor


def _fejer(n: int) -> tuple[Floats, Floats]:
    """Fejer's first rule on [-1, 1]. SciPy's long Gauss rules lose four digits in their weights."""
    from scipy.fft import dct

    integrals = np.zeros(n)  # of the Chebyshev polynomials
    integrals[::2] = 2 / (1 - np.arange(0, n, 2) ** 2)
    return np.cos(np.pi * (np.arange(n) + 0.5) / n), dct(integrals, type=3) / n


def _pairs(moments: Floats, parity: int) -> Floats:
    """Turns the first axis, of moments, into two last axes, of pairs of degrees of this parity.

    The integral of c(x - y) P_a(x) P_b(y) is 2 (-1)^a H[a, b], where H[a, b] is the integral of
    c(1 - v) against the convolution of P_a and P_b. Integrating either factor of a convolution
    gives the same, and P_n integrates to (P_n+1 - P_n-1) / (4n + 2), with P_-1 = -P_0. Hence
    H[a+1, b] = H[a-1, b] + (2a+1) / (2b+1) (H[a, b+1] - H[a, b-1]), which is stable for b > a.
    """
    rest, count = moments.shape[1:], len(moments) // 2
    flat = moments.reshape(2 * count, -1)
    odd = 2.0 * np.arange(2 * count - 1)[:, None] + 1
    row = (flat[1:] - np.concatenate([-flat[:1], flat[:-2]])) / (2 * odd)
    before = -row
    kept = len(range(parity, count, 2))
    pairs = np.empty((kept, kept, flat.shape[1]))
    for a in range(count):
        if a % 2 == parity:
            entries = row[a:count:2] * (2 * (-1) ** a * np.sqrt(odd[a] * odd[a:count:2]))
            pairs[a // 2, a // 2 :] = pairs[a // 2 :, a // 2] = entries
        end = 2 * count - 2 - a
        before[a + 1 : end] += odd[a] / odd[a + 1 : end] * (row[a + 2 : end + 1] - row[a : end - 1])
        before, row = row, before
    return np.moveaxis(pairs.reshape(kept, kept, *rest), (0, 1), (-2, -1))
