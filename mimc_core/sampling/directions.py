"""Sobol' direction numbers: those of Joe and Kuo, as SciPy ships them."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]

DIMENSIONS = 1024
"""Sobol' dimensions for each sample. Numbers beyond them are pseudo-random."""

_DIGITS = 64
_MAX_DEGREE = 13  # of the polynomials of the first 1111 dimensions


@cache
def direction_numbers() -> Words:
    """Shape (DIMENSIONS, 64), with the digits mirrored: bit 0 has the weight 1/2."""
    try:
        polynomials, initial = from_data_file()
    except (OSError, KeyError, ValueError, BadZipFile):
        polynomials, initial = from_public_api()
    numbers = _extended(polynomials, initial)
    mirrored = np.zeros_like(numbers)
    for k in range(_DIGITS):
        mirrored[k:] |= ((numbers[k:] >> np.uint64(k)) & np.uint64(1)) << _places(_DIGITS - k)
    return np.ascontiguousarray(mirrored.T)


def _places(count: int) -> Words:
    return np.arange(count, dtype=np.uint64)[:, None]


def _extended(polynomials: Words, initial: Words) -> Words:
    """The odd integers m_1 to m_64 of each dimension, by Sobol's recurrence. One row for each k."""
    degrees = np.frexp(polynomials.astype(float))[1] - 1
    lags = _places(_MAX_DEGREE) + np.uint64(1)
    signed_lags = lags.astype(int)
    present = (polynomials.astype(int) >> np.maximum(degrees - signed_lags, 0)) & 1
    factors = (present * (signed_lags <= degrees) << signed_lags).astype(np.uint64)
    every = np.arange(len(polynomials))
    numbers = np.ones((_DIGITS, len(polynomials)), np.uint64)
    numbers[:_MAX_DEGREE] = np.maximum(initial.T[:_MAX_DEGREE], 1)
    for k in range(1, _DIGITS):
        recent = numbers[k - 1 :: -1][:_MAX_DEGREE]
        new = np.bitwise_xor.reduce(recent * factors[: len(recent)]) ^ numbers[k - degrees, every]
        numbers[k] = np.where(degrees <= k, new, numbers[k])
    numbers[:, degrees == 0] = 1
    return numbers


def from_data_file() -> tuple[Words, Words]:
    """Polynomials and first numbers from SciPy's private file: importing scipy.stats is slow."""
    spec = find_spec("scipy")
    if spec is None or spec.origin is None:
        raise FileNotFoundError("scipy")
    with np.load(Path(spec.origin).parent / "stats" / "_sobol_direction_numbers.npz") as data:
        polynomials, initial = (data[name][:DIMENSIONS] for name in ("poly", "vinit"))
    return polynomials.astype(np.uint64), initial.astype(np.uint64)


def from_public_api() -> tuple[Words, Words]:
    """The same, read off the unscrambled points, should SciPy move its file."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(DIMENSIONS, scramble=False)
    sobol.random(1)
    columns = []
    for k in range(1, _MAX_DEGREE + 5):
        # In Gray code order, point 2^k - 1 is the kth direction number alone.
        sobol.fast_forward(2**k - 1 - sobol.num_generated)
        columns.append(sobol.random(1)[0] * 2**k)
    initial = np.array(columns, np.uint64).T
    polynomials = [1] + [_polynomial(numbers) for numbers in initial[1:].tolist()]
    return np.array(polynomials, np.uint64), initial


def _polynomial(m: list[int]) -> int:
    """The polynomial of least degree whose recurrence the numbers `m` obey."""

    def lags_at(k: int, degree: int) -> int:
        # Every m is odd, so the lowest bit left over names the next term of the recurrence.
        rest, lags = m[k] ^ m[k - degree], 0
        for lag in range(1, degree + 1):
            if rest >> lag & 1:
                rest ^= m[k - lag] << lag
                lags |= 1 << (degree - lag)
        return 0 if rest else lags

    for degree in range(1, _MAX_DEGREE + 1):
        found = {lags_at(k, degree) for k in range(degree, len(m))}
        if len(found) == 1 and (lags := found.pop()) & 1:
            return lags | 1 << degree
    raise RuntimeError("SciPy's Sobol' points do not follow Sobol's recurrence")
