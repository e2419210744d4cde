"""A template for plugins: a problem, a Zakai scheme and an index-set strategy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import mimc_core as mimc
from mimc_zakai import D1, D1_SQUARED, D2, IDENTITY, Scheme, Step


@dataclass(frozen=True)
class Heat(mimc.Sampler):
    """The integral of u(T)^2, for du = u_xx dt + sigma u dW on (0, pi) and u(0) = sin x."""

    ndim = 2  # index (l1, l2) has 4 * 2^l1 cells and 4 * 2^l2 steps
    sigma: float = 0.5
    T: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < self.T < math.inf:
            raise mimc.ConfigError.expected("T", "a positive time", self.T)

    def sample(self, indices: Sequence[mimc.Index], noise: mimc.Noise) -> list[mimc.Floats]:
        dw = noise.brownian(4 << indices[0][1], self.T)  # drawn once, then summed for each index
        return [self.solve(4 << i, dw.reshape(noise.size, 4 << j, -1).sum(2)) for i, j in indices]

    def solve(self, cells: int, dw: mimc.Floats) -> mimc.Floats:
        from scipy.linalg import solve_banded  # late, as every `mimc` command loads this module

        h, k = math.pi / cells, self.T / dw.shape[1]
        bands = np.outer([-k / h**2, 1 + 2 * k / h**2, -k / h**2], np.ones(cells - 1))
        u = np.sin(h * np.arange(1, cells))[:, None]
        for w in dw.T:  # implicit Milstein steps, with a column for each path
            growth = 1 + self.sigma * w + self.sigma**2 * (w**2 - k) / 2
            u = solve_banded((1, 1), bands, u * growth)
        return np.asarray(h * (u**2).sum(0))

    def work(self, index: mimc.Index) -> float:
        return 16 << sum(index)

    def exact_value(self) -> float:
        return math.pi / 2 * math.exp((self.sigma**2 - 2) * self.T)


class Theta(Scheme):
    """Milstein, with three quarters of the drift and diffusion implicit."""

    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        generator = -mu * k / (2 * h) * D1 + k / (2 * h**2) * D2
        milstein = rho * k / (8 * h**2) * D1_SQUARED
        constant = IDENTITY + generator / 4 - milstein
        transport = -math.sqrt(rho * k) / (2 * h) * D1
        return Step(IDENTITY - 0.75 * generator, constant, transport, milstein)


class HyperbolicCross(mimc.IndexSetStrategy):
    """Goes far along the axes, and takes few mixed indices."""

    def rank(self, index: mimc.Index, outlook: mimc.Outlook) -> float:
        return math.prod(level + 1 for level in index)


@mimc.hookimpl
def mimc_problems() -> dict[str, type[mimc.Sampler]]:
    return {"heat": Heat}


@mimc.hookimpl
def mimc_zakai_schemes() -> dict[str, type[Scheme]]:
    return {"theta": Theta}


@mimc.hookimpl
def mimc_index_sets() -> dict[str, type[mimc.IndexSetStrategy]]:
    return {"hyperbolic-cross": HyperbolicCross}
