"""The covariance of the noise, which shares its eigenfunctions with the Laplacian."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.formulas import Expression, term
from mimc_kit.names import unknown

_OCTAVES = 30
_COMPARED_OCTAVES = 10
SLOWEST_DECAY = 0.05  # in bits an octave; at that, each digit of a result takes 2^66 more modes


def wave_number_names(axes: int) -> tuple[str, ...]:
    return ("n",) if axes == 1 else ("n", "nx", "ny")


@attrs.frozen
class Spectrum:
    """W is the sum over the modes e of sqrt(q) e(x) B(t), each with a Brownian motion B."""

    eigenvalues: Expression
    key: str

    def at(self, wave_numbers: Sequence[Floats]) -> Floats:
        """q on the tensor grid of each axis's wave numbers."""
        grid = np.ix_(*wave_numbers)
        n = np.sqrt(sum(each**2 for each in grid))
        values = dict(zip(wave_number_names(len(grid)), [n, *grid], strict=False))
        q = np.broadcast_to(self.eigenvalues(**values), n.shape)
        if (bad := ~(np.isfinite(q) & (q >= 0))).any():
            where, advice = n[bad][0], "Eigenvalues of a covariance are finite and at least 0"
            if where == 0:
                advice = (
                    "Under Neumann and periodic boundaries, n = 0 is the constant mode. Give it a "
                    "finite variance, as (1 + n)**-2 or max(n, 1)**-2 do"
                )
            raise ConfigError(f"it is {q[bad][0]:g} at n = {where:g}. {advice}", self.key)
        return q

    def growth(self, axes: int) -> float:
        """The power of n as which the sum of q over an octave goes, far out. White has `axes`."""
        starts = 2.0 ** np.arange(_OCTAVES)
        numbers = np.stack([starts, starts + 1], axis=1).ravel()  # q may skip odd or even modes
        octaves, terms = np.repeat(np.arange(_OCTAVES), 2), self.at([numbers] * axes)
        for count in np.ix_(*[numbers] * axes):
            terms = terms * count
        shells = np.maximum.outer(octaves, octaves) if axes == 2 else octaves
        sums = np.bincount(shells.ravel(), terms.ravel())
        if not sums[-1]:
            return -math.inf
        with np.errstate(all="ignore"):
            return float(np.log2(sums[-1] / sums[-1 - _COMPARED_OCTAVES])) / _COMPARED_OCTAVES

    def check_solution_exists(self, axes: int) -> None:
        """The variance of u is about the sum of q / n^2. Refuse it unless far octaves fall off."""
        if self.growth(axes) - 2 <= -SLOWEST_DECAY:
            return
        if axes == 1:
            fact = "on an interval, the eigenvalues must grow more slowly than n"
        else:
            fact = "white noise is too rough for a rectangle, where the eigenvalues must fall"
        raise ConfigError(
            "the equation has no solution that is a function: its variance, the sum over all modes "
            f"of q / (2 lambda), is infinite, or converges too slowly to compute; {fact}. Use a "
            'spectrum that falls, such as "(1 + n)**-2", or "scalar"',
            self.key,
        )


def as_spectrum(
    given: Any, key: str, axes: int, parameters: Mapping[str, float]
) -> Spectrum | None:
    """None stands for scalar noise: one Brownian motion, the same at every point."""
    word = given.strip().lower() if isinstance(given, str) else None
    if word == "scalar":
        return None
    names = wave_number_names(axes)
    if word and word.isalpha() and word != "white" and given.strip() not in (*names, *parameters):
        error = unknown(key, given, ["white", "scalar"])
        raise ConfigError(f"{error.message}, or a formula in n such as n**-2", key)
    return Spectrum(term(1.0 if word == "white" else given, key, names, parameters), key)
