"""Arithmetic on differences that never subtracts two nearly equal results.

An array's first `depth` axes have length 2. Along each, entry 0 is the coarse value and entry 1
is the fine value minus the coarse one, so entry (1, ..., 1) is the mixed difference.
"""

import numpy as np

from mimc_zakai.fourier.symbols import Complexes


def from_values(values: Complexes, depth: int) -> Complexes:
    """Convert from (coarse, fine) along each of the first `depth` axes."""
    for axis in range(depth):
        values = np.diff(values, axis=axis, prepend=0)
    return values


def product(a: Complexes, b: Complexes, depth: int) -> Complexes:
    if not depth:
        return a * b
    if depth == 1:  # saves two calls in three
        return np.array([a[0] * b[0], a[1] * b[0] + (a[0] + a[1]) * b[1]])
    change = product(a[1], b[0], depth - 1) + product(a[0] + a[1], b[1], depth - 1)
    return np.array([product(a[0], b[0], depth - 1), change])


def _square(a: Complexes, depth: int) -> Complexes:
    if not depth:
        return a * a
    return np.array([_square(a[0], depth - 1), product(a[1], 2 * a[0] + a[1], depth - 1)])


def power(a: Complexes, exponent: int, depth: int) -> Complexes:
    result = a
    for bit in f"{exponent:b}"[1:]:
        result = _square(result, depth)
        if bit == "1":
            result = product(result, a, depth)
    return result


def mixed_difference(a: Complexes, b: Complexes, depth: int) -> Complexes:
    """The mixed difference of the product of `a` and `b`, without its other entries."""
    if not depth:
        return a * b
    return mixed_difference(a[1], b[0], depth - 1) + mixed_difference(a[0] + a[1], b[1], depth - 1)
