"""Fixed noise and a plain dense solver, against which the Zakai kernels are tested."""

import attrs
import numpy as np

import mimc_core as mimc
from mimc_zakai import D1, D2, IDENTITY, Scheme, Step


class GivenNoise(mimc.Noise):
    """Hands out the Brownian increments that it was given."""

    def __init__(self, dw):
        self.dw = np.atleast_2d(dw)
        super().__init__(len(self.dw))

    def brownian(self, steps, T):
        assert steps == self.dw.shape[1]
        self.draws.append(("brownian", steps))
        return self.dw


def increments(problem, level, size, seed=0):
    steps = problem.steps(level)
    return np.random.default_rng(seed).normal(0, (problem.T / steps) ** 0.5, (size, steps))


def mixed_difference(problem, index, noise):
    l1, l2 = index
    corners = [(a, b) for a in (0, 1) for b in (0, 1) if a <= l1 and b <= l2]
    values = problem.sample([(l1 - a, l2 - b) for a, b in corners], noise)
    return sum((-1) ** (a + b) * value for (a, b), value in zip(corners, values, strict=True))


def mean_path(problem, index):
    """The exact mean of a linear output of an implicit Milstein scheme: one solve, no noise."""
    quiet = attrs.evolve(problem, rho=0.0)
    return mixed_difference(quiet, index, GivenNoise(np.zeros(problem.steps(index[1]))))[0]


def dense(stencil, nodes):
    return sum(weight * np.eye(nodes, k=offset - 2) for offset, weight in enumerate(stencil))


def dense_density(step, start, normals):
    v = start
    parts = (step.left, step.constant, step.linear, step.quadratic)
    left, constant, linear, quadratic = (dense(part, len(v)) for part in parts)
    for z in normals:
        v = np.linalg.solve(left, (constant + z * linear + z * z * quadratic) @ v)
    return v


class Euler(Scheme):
    """A scheme that the plugin does not know: no Milstein term, and no declared orders."""

    def step(self, h, k, mu, rho):
        left = IDENTITY + mu * k / (2 * h) * D1 - k / (2 * h**2) * D2
        return Step(left, IDENTITY, -((rho * k) ** 0.5) / (2 * h) * D1)
