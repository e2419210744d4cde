"""A difference of losses as a sum over waves.

The line is replaced by a ring: a periodic domain so long that no mass goes round it by time T.
"""

import math

import attrs
import numpy as np

from mimc_core import ConfigError, Index
from mimc_zakai.fourier import differences
from mimc_zakai.fourier.symbols import Complexes, factor_parts, mesh_at
from mimc_zakai.mesh.grid import Grid
from mimc_zakai.mesh.limits import MAX_NODES
from mimc_zakai.problem import Zakai

# A factor over four steps is symmetric in their normals. Its orthonormal basis has, for each
# (i, j), the sum of all products in which i steps give Z, j give (Z^2 - 1) / sqrt(2), the rest 1.
_POWERS = [(i, j) for i in range(5) for j in range(5 - i)]


@attrs.frozen(eq=False)
class Waves:
    """The surviving mass is 2 Re sum(weights times the product of `steps` random factors).

    Both arrays hold differences along `depth` axes, then one entry for each wave. The last axis
    of `factors` holds coefficients in orthonormal polynomials of a step's normals, 1 first.
    """

    weights: Complexes
    factors: Complexes
    steps: int
    depth: int

    @property
    def scale(self) -> float:
        """The size of the functional's weights, to which rounding errors are in proportion."""
        return 2 * float(np.abs(self.weights[(0,) * self.depth]).sum())

    def only(self, chosen: slice | np.ndarray) -> "Waves":
        return attrs.evolve(
            self, weights=self.weights[..., chosen], factors=self.factors[..., chosen, :]
        )


def _ring(problem: Zakai) -> Grid:
    """The coarsest grid of the ring, with its two ends joined."""
    # Tails are Gaussian, then exponential: on the scale of a long time step, or of a wide cell.
    k0 = problem.T / problem.steps(0)
    reach = 9 * math.sqrt(problem.T) + 12 * math.sqrt(k0) + 8 * problem.grid(0).h
    end = problem.x0 + problem.mu * problem.T
    left, right = min(problem.x0, end) - reach, max(problem.x0, end) + reach
    return Grid.covering(left, right, problem.grid(0).h)


def _weights(problem: Zakai, grid: Grid, count: int) -> Complexes:
    """Each wave's share of the Dirac, times the functional's value for it."""
    x = np.arange(grid.first, grid.last + 1, dtype=np.float64) * grid.h
    shares = np.array(problem.resolved_functional.survival(x, grid.h), dtype=np.float64)
    if shares.shape != x.shape or not np.isfinite(shares).all():
        what = f"a finite survival share for each node from {x[0]:g} to {x[-1]:g}"
        raise ConfigError.expected("functional", what, shares)
    shares[0] = (shares[0] + shares[-1]) / 2
    masses = np.fft.rfft([0.0, *grid.h * grid.dirac(problem.x0)])
    weights = masses * np.fft.rfft(shares[:-1]).conj() / (len(x) - 1)
    # The longest wave, and on an even ring the shortest, is its own mirror image.
    weights[[0, -1] if len(x) % 2 else [0]] /= 2
    return np.pad(weights, (0, count - len(weights)))


def _four_steps(parts: Complexes) -> Complexes:
    """From the factor of one step to that of four, in the polynomials of `_POWERS`."""
    a, b, c = parts.T
    four = [
        math.sqrt(math.comb(4, i) * math.comb(4 - i, j)) * (1 + a) ** (4 - i - j) * b**i * c**j
        for i, j in _POWERS
    ]
    four[0] = a * (4 + a * (6 + a * (4 + a)))
    return np.stack(four, axis=1)


def _one_long_step(parts: Complexes) -> Complexes:
    """The factor of a step whose normal is (Z1 + Z2 + Z3 + Z4) / 2, in the same polynomials."""
    a, b, c = parts.T
    long = {(0, 0): a, (1, 0): b, (0, 1): c / 2, (2, 0): c * math.sqrt(3) / 2}
    return np.stack([long.get(powers, 0 * a) for powers in _POWERS], axis=1)


def decompose(problem: Zakai, corners: list[Index], depth: int) -> Waves:
    """The waves of a difference over 2^depth `corners`, which run from coarsest to finest."""
    (_, coarse_time), (space, time) = corners[0], corners[-1]
    ring = _ring(problem)
    length = ring.nodes + 1
    most = MAX_NODES // (4 if time > coarse_time else 1)  # 15 numbers for each wave, not 3
    if length << space > most:
        raise ConfigError(
            f"index {corners[-1]} has more than the limit of {most // 2:,} waves. "
            "Ask for a lower level in space."
        )
    count = (length << space) // 2 + 1
    weights, factors = [], []
    for corner in corners:
        weights.append(_weights(problem, ring.refined(corner[0]), count))
        angles = 2 * np.pi * np.arange(count) / (length << corner[0])
        parts = factor_parts(mesh_at(problem, corner)[0], angles).T
        if time > coarse_time:
            parts = _four_steps(parts) if corner[1] == time else _one_long_step(parts)
        factors.append(parts)

    def differenced(values: list[Complexes]) -> Complexes:
        return differences.from_values(np.reshape(values, (2,) * depth + values[0].shape), depth)

    waves = Waves(differenced(weights), differenced(factors), problem.steps(coarse_time), depth)
    waves.factors[(0,) * depth][:, 0] += 1
    return waves
