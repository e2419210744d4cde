"""Families of problems with known answers, from which a study draws at random.

Each family is a function of a generator that gives one `Problem`. All are sound, and each family
has one feature that could fool an error estimate.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import mimc_core as mimc

FAMILIES = {}


class Problem(NamedTuple):
    sampler: mimc.Sampler
    truth: Any
    keys: dict


def family(function):
    FAMILIES[function.__name__] = function
    return function


def draw(name, number):
    return FAMILIES[name](np.random.default_rng([number, *name.encode()]))


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


class OfNormals(mimc.Sampler):
    """A function of some standard normals and the levels, whose work is 2^(growth . levels)."""

    def __init__(self, function, *growth):
        self.function, self.growth, self.ndim = function, np.array(growth), len(growth)

    def sample(self, indices, noise):
        normals = noise.normal(2 + self.ndim).T
        return [self.function(normals, *levels) for levels in indices]

    def work(self, index):
        return 2.0 ** (self.growth @ index)


def switch_on(level, onset, order):
    """Rises from 0 to 1 about the level `onset`, with an error of that order beyond it."""
    return 1 / (1 + 2.0 ** (order * (onset - level)))


# Differences that fall from the start


@family
def smooth(rng):
    """A product of errors of first or second order, in up to three directions."""
    ndim = rng.integers(1, 4)
    orders = rng.choice([1.0, 2.0], ndim)
    sizes, spreads = rng.uniform(-0.4, 0.4, ndim), rng.uniform(0.2, 2, ndim)

    def value(z, *levels):
        relative = (sizes * np.exp2(-orders * levels))[:, None] * (1 + spreads[:, None] * z[2:])
        return z[0] / 2 + (1 + relative).prod(axis=0)

    sampler = OfNormals(value, *np.minimum(orders, rng.choice([1, 2], ndim)))
    return Problem(sampler, 1.0, {"tol": log_uniform(rng, 4e-3, 0.1)})


@family
def steep_cost(rng):
    """Each level costs eight times the last, so one too many is most of the work."""
    size, spread = rng.uniform(0.2, 0.8), rng.uniform(0.3, 1.5)
    sampler = OfNormals(lambda z, level: z[0] + size * (1 + spread * z[1]) / 4**level, 3)
    return Problem(sampler, 0.0, {"tol": log_uniform(rng, 0.03, 0.12)})


@family
def two_terms(rng):
    """A small error of first order under a large one of second order."""
    first, second, spread = rng.uniform(-0.2, 0.2), rng.uniform(-1, 1), rng.uniform(0.2, 1)

    def value(z, level):
        h = 0.5**level
        return z[0] + first * h * (1 + spread * z[1]) + second * h * h * (1 + spread * z[2])

    return Problem(OfNormals(value, 1), 0.0, {"tol": log_uniform(rng, 3e-3, 0.05)})


@family
def cancelling(rng):
    """Two errors of opposite sign, whose differences cancel at a level between 2 and 5."""
    first, crossing = rng.uniform(0.1, 0.4), rng.uniform(2, 5)

    def value(z, level):
        h = 0.5**level
        return 0.3 * z[0] + first * (h - 2**crossing / 3 * h * h) * (1 + 0.3 * z[1])

    return Problem(OfNormals(value, 1), 0.0, {"tol": log_uniform(rng, 2e-3, 0.02)})


@family
def slow(rng):
    """An order between 0.4 and 0.8, under a noise that falls much faster."""
    order, size = rng.uniform(0.4, 0.8), rng.uniform(0.05, 0.3)

    def value(z, level):
        return z[0] + size * 2 ** (-order * level) + 0.5 * z[1] / 2**level

    return Problem(OfNormals(value, 1), 0.0, {"tol": log_uniform(rng, 0.01, 0.05)})


@family
def between_nodes(rng):
    """Linear interpolation at a point, whose error depends on where the nodes happen to fall."""
    point, curvature = rng.random(), rng.uniform(1, 8)

    def value(z, level):
        h = 0.5**level
        share = point / h % 1
        return 0.3 * z[0] + curvature * share * (1 - share) * h * h * (1 + 0.5 * z[1])

    return Problem(OfNormals(value, 1), 0.0, {"tol": log_uniform(rng, 3e-3, 0.03)})


# Differences that fall only later


@family
def late(rng):
    """A layer, which shows first as tiny differences that double or quadruple."""
    onset, order, background = rng.uniform(1, 6), rng.choice([1, 2]), rng.choice([0.0, 1.0])

    def value(z, level):
        layer = (0.8 * z[1] + 0.6 * z[2] / 2**level) ** 2
        return background * z[0] + layer * switch_on(level, onset, order)

    return Problem(OfNormals(value, 1), 0.8**2, {"tol": log_uniform(rng, 0.02, 0.12)})


@family
def late_in_one(rng):
    """One of two outputs has a layer, in one of two directions."""
    onset, order = rng.uniform(2, 6), rng.choice([1, 2])

    def value(z, i, j):
        resolved = 1 + 0.3 * z[0] + 0.2 * (1 + z[2]) / 4**i + 0.2 * (1 + z[3]) / 4**j
        layer = resolved * switch_on(j, onset, order) * np.exp(z[1] / 2 - 1 / 8)
        return np.stack([resolved, layer], axis=1)

    return Problem(OfNormals(value, 1, 1), np.ones(2), {"tol": log_uniform(rng, 0.03, 0.15)})


@family
def plateau(rng):
    """Each level adds as much as the last, as a logarithm does, until a cut-off is resolved."""
    cut_off, size = 2 ** -rng.uniform(3, 8), rng.uniform(0.005, 0.03)

    def value(z, level):
        return z[0] - size * math.log2(cut_off + 0.5**level) * (1 + z[1])

    truth = -size * math.log2(cut_off)
    return Problem(OfNormals(value, 1), truth, {"tol": log_uniform(rng, 0.01, 0.05)})


@family
def stiff_growth(rng):
    """Euler's scheme for fast growth, from one step."""
    rate, volatility = rng.uniform(2, 8), rng.uniform(0.2, 1)

    def value(z, level):
        steps = 2**level
        shock = 1 + volatility * z[0] + z[1] / math.sqrt(4 * steps)
        return (1 + rate / steps) ** steps * math.exp(-rate) * shock

    return Problem(OfNormals(value, 1), 1.0, {"tol": log_uniform(rng, 0.03, 0.15)})


@family
def entangled(rng):
    """The energy of the stochastic heat equation, by modes and implicit Euler steps.

    A mode is right only once the step resolves it, so the mixed differences are no product.
    """
    horizon, decay = log_uniform(rng, 0.1, 1), (np.pi * np.arange(1, 2**14 + 1)) ** 2

    def value(z, i, j):
        steps = 4 * 2**j
        kept = (1 + decay[: 4 * 2**i] * horizon / steps) ** -2.0
        energy = horizon / steps * np.sum(kept * (1 - kept**steps) / (1 - kept))
        return energy * (1 + z[0] / 2 + 0.1 * z[1] / 2**i + 0.2 * z[2] / 2**j)

    truth = 1 / 12 - np.sum(np.exp(-2 * decay * horizon) / (2 * decay))
    return Problem(OfNormals(value, 1, 1), truth, {"tol": log_uniform(rng, 1.5e-3, 6e-3)})


@family
def weakest_link(rng):
    """The error is that of the coarser of two directions, so it lies along a ridge."""
    size, ratio, order = rng.uniform(0.2, 0.6), log_uniform(rng, 0.3, 3), rng.choice([1, 2])

    def value(z, i, j):
        error = math.hypot(0.5**i, ratio * 0.5**j) ** order
        return z[0] / 2 + size * error * (1 + z[1] / 2)

    return Problem(OfNormals(value, 1, 1), 0.0, {"tol": log_uniform(rng, 4e-3, 0.03)})


# Samples that hide their tails


@family
def jump(rng):
    """The probability of an event, whose differences are mostly zero."""
    chance, shift, order = log_uniform(rng, 0.03, 0.5), rng.uniform(-0.5, 0.5), rng.choice([1, 2])
    threshold = stats.norm.ppf(chance)

    def value(z, level):
        return (z[0] + (shift + 0.3 * z[1]) * 2.0 ** (-order * level) < threshold).astype(float)

    return Problem(OfNormals(value, 1), chance, {"tol": chance * log_uniform(rng, 0.04, 0.2)})


@family
def tranche(rng):
    """A payoff that is zero on most samples, and at its cap on most of the others."""
    start, width, shift = rng.uniform(1.3, 2.3), rng.uniform(0.1, 0.5), rng.uniform(-0.4, 0.4)

    def value(z, i, j):
        loss = z[0] + (shift + 0.1 * z[1]) / 4**i + 0.1 * (1 + z[2]) / 2**j
        return np.clip((loss - start) / width, 0, 1)

    low, high = (stats.norm.pdf(x) - x * stats.norm.sf(x) for x in (start, start + width))
    truth = (low - high) / width
    return Problem(OfNormals(value, 1, 1), truth, {"tol": truth * log_uniform(rng, 0.05, 0.2)})


@family
def skewed(rng):
    sigma, size, order = rng.uniform(0.5, 1.2), rng.uniform(-0.8, 0.8), rng.choice([1, 2])

    def value(z, level):
        error = size * z[1] ** 2 * 2.0 ** (-order * level)
        return (1 + error) * np.exp(sigma * (z[0] - sigma / 2))

    return Problem(OfNormals(value, 1), 1.0, {"tol": log_uniform(rng, 0.01, 0.12)})


@family
def failing(rng):
    """Up to one solve in 200 fails, whatever its value."""
    threshold = stats.norm.isf(log_uniform(rng, 2e-4, 5e-3))

    def value(z, level):
        return np.where(z[2] > threshold, np.nan, z[0] + (0.5 + 0.4 * z[1]) / 4**level)

    keys = {"tol": log_uniform(rng, 0.12, 0.2), "max_failed": 0.01}
    return Problem(OfNormals(value, 2), 0.0, keys)


# Lists of models


@family
def departure(rng):
    """The best model leaves the cheap one on a tenth to a third of the inputs."""
    chance, size = log_uniform(rng, 0.1, 0.3), rng.uniform(0.5, 2)
    threshold = stats.norm.isf(chance)

    def best(noise):
        z = noise.normal(2)
        return z[:, 0] + z[:, 1] / 50 + size * (z[:, 1] > threshold)

    work = [1, log_uniform(rng, 30, 1e3)]
    models = mimc.Models([lambda noise: noise.normal(2)[:, 0], best], work=work)
    return Problem(models, chance * size, {"tol": log_uniform(rng, 0.01, 0.05)})


@family
def wild_models(rng):
    """Some of the cheaper models are far noisier than the best, and lead nowhere."""
    count = rng.integers(3, 6)
    errors = [rng.choice([0.1, log_uniform(rng, 10, 1e6)]) for _ in range(count - 1)]

    def model(error, own):
        return lambda noise: noise.normal(3) @ [1, error * own, error * (1 - own)] + error

    functions = [model(error, rng.integers(2)) for error in [*errors, 0.0]]
    models = mimc.Models(functions, work=4.0 ** np.arange(count))
    return Problem(models, 0.0, {"tol": log_uniform(rng, 0.02, 0.1)})


# Other statistics and goals


@family
def ratio(rng):
    """A mean on an event, as a quotient of two means."""
    threshold = rng.uniform(0, 2)

    def value(z, level):
        inside = z[0] > threshold
        return np.stack([inside * (z[0] + 0.2 * (1 + z[1]) / 4**level), inside], axis=1)

    quotient = mimc.FunctionOfMeans(lambda means: means[0] / means[1])
    truth = stats.norm.pdf(threshold) / stats.norm.sf(threshold)
    keys = {"tol": log_uniform(rng, 0.01, 0.08), "statistic": quotient}
    return Problem(OfNormals(value, 1), truth, keys)


@family
def counts(rng):
    """A quantile of a Poisson number, at a level halfway up one of its steps."""
    mean = log_uniform(rng, 3, 30)
    law = stats.poisson(mean)
    truth = law.ppf(rng.uniform(0.3, 0.9))
    quantile = {"name": "quantile", "level": float(law.cdf([truth - 1, truth]).mean())}
    models = mimc.Models([lambda noise: noise.poisson(mean).ravel().astype(float)], work=[1])
    return Problem(models, truth, {"tol": log_uniform(rng, 0.05, 0.3), "statistic": quantile})


@family
def censored(rng):
    """A quantile on, or just beside, a cap that holds a share of the values."""
    cap, offset = rng.uniform(-0.5, 1.5), rng.uniform(-0.15, 0.15)
    quantile = {"name": "quantile", "level": float(stats.norm.cdf(cap + offset))}
    sampler = OfNormals(lambda z, level: np.minimum(z[0] + 0.2 * (1 + z[1]) / 4**level, cap), 1)
    keys = {"tol": log_uniform(rng, 0.015, 0.06), "statistic": quantile}
    return Problem(sampler, cap + min(offset, 0), keys)


@family
def relative(rng):
    """A loose relative tolerance on a mean that is small beside its noise."""
    mean = log_uniform(rng, 0.02, 0.5)
    sampler = OfNormals(lambda z, level: z[0] + mean + 0.2 * mean * (1 + z[1]) / 4**level, 1)
    return Problem(sampler, mean, {"rel_tol": log_uniform(rng, 0.08, 0.3)})
