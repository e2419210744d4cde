"""The orthonormal sine, cosine and Fourier transforms, each as a list of rotations of two rows.

One small loop then does them all for many paths at once, and undoes them by going backwards.
A DCT-II splits into a DCT-II and a DCT-IV of half the size, and a DCT-IV into two DCT-IIs.

Inside this module a row is numbered from 1, and a minus sign says that it holds the negated value.
The last axis of an array of rows is transformed; the others list transforms that go side by side.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mimc_core import Floats
from mimc_kit import Integers

_EVEN_MIX = math.pi / 4


class Transform(NamedTuple):
    pairs: Integers
    matrices: Floats
    """In turn, the two rows of each pair are multiplied by a 2 x 2 matrix, given row by row."""
    modes: Integers
    signs: Floats
    """In the end each row holds the coefficient of one mode, times a sign."""


@lru_cache(maxsize=64)
def transform(boundary: str, cells: int) -> Transform:
    """From values at the centres of `cells` cells, a power of two, to coefficients of modes."""
    factors = _Factors()
    split = {
        "dirichlet": factors.sine,
        "neumann": factors.cosine,
        "periodic": factors.fourier,
        "neumann-dirichlet": factors.odd_cosine,
        "dirichlet-neumann": factors.odd_sine,
    }
    rows = split[boundary](np.arange(1, cells + 1))
    modes = np.argsort(np.abs(rows))
    order = _by_depth(factors.pairs, cells)
    pairs, matrices = np.concatenate(factors.pairs)[order], np.concatenate(factors.matrices)[order]
    return Transform(pairs, matrices, modes, np.sign(rows[modes]).astype(np.float64))


def _by_depth(stages: list[Integers], rows: int) -> Integers:
    """Each rotation as early as its rows allow, so that it seldom waits for the one before it."""
    reached, depths = np.zeros(rows, np.int64), []
    for pairs in stages:
        depths.append(reached[pairs].max(axis=1) + 1)
        reached[pairs] = depths[-1][:, np.newaxis]
    return np.argsort(np.concatenate(depths), kind="stable")


def _interleaved(even: Integers, odd: Integers) -> Integers:
    return np.stack([even, odd], axis=-1).reshape(*even.shape[:-1], -1)


def _alternating(rows: Integers) -> Integers:
    signs: Integers = (-1) ** np.arange(rows.shape[-1])
    return rows * signs


class _Factors:
    def __init__(self) -> None:
        self.pairs: list[Integers] = []
        self.matrices: list[Floats] = []

    def rotated(self, x: Integers, y: Integers, angle: Any) -> tuple[Integers, Integers]:
        """The rows of x cos + y sin, and of x sin - y cos."""
        cos, sin, of_x, of_y = np.cos(angle), np.sin(angle), np.sign(x), np.sign(y)
        entries = [of_x * cos, of_y * sin, of_x * sin, -of_y * cos]
        self.matrices.append(np.stack(entries, axis=-1).reshape(-1, 4))
        self.pairs.append(np.abs(np.stack([x, y], axis=-1)).reshape(-1, 2) - 1)
        return np.abs(x), np.abs(y)

    def folded(self, rows: Integers, angle: Any = _EVEN_MIX) -> tuple[Integers, Integers]:
        half = rows.shape[-1] // 2
        return self.rotated(rows[..., :half], rows[..., : half - 1 : -1], angle)

    def cosine(self, rows: Integers) -> Integers:
        """DCT-II: the modes cos(pi n x) for n = 0, 1, ..."""
        if rows.shape[-1] == 1:
            return rows
        sums, differences = self.folded(rows)
        return _interleaved(self.cosine(sums), self.odd_cosine(differences))

    def sine(self, rows: Integers) -> Integers:
        """DST-II: the modes sin(pi n x) for n = 1, 2, ..."""
        return self.cosine(_alternating(rows))[..., ::-1]

    def fourier(self, rows: Integers) -> Integers:
        """The modes 1, sin(2 pi x), cos(2 pi x), sin(4 pi x), ..."""
        sums, differences = self.folded(rows)
        return _interleaved(self.cosine(sums), self.sine(differences))

    def odd_sine(self, rows: Integers) -> Integers:
        """DST-IV: the modes sin(pi (n + 1/2) x)."""
        return _alternating(self.odd_cosine(rows[..., ::-1]))

    def odd_cosine(self, rows: Integers) -> Integers:
        """DCT-IV: the modes cos(pi (n + 1/2) x)."""
        count = rows.shape[-1]
        if count == 1:
            return rows
        p, q = self.folded(rows, np.pi * (2 * np.arange(count // 2) + 1) / (4 * count))
        cosines, sines = self.cosine(np.stack([p, _alternating(q)]))
        sines = sines[..., ::-1]
        odd, even = self.rotated(cosines[..., 1:], sines[..., :-1], _EVEN_MIX)
        even = np.concatenate([cosines[..., :1], even], axis=-1)
        return _interleaved(even, np.concatenate([odd, sines[..., -1:]], axis=-1))
