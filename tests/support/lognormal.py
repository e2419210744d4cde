"""A model whose every statistic is known, as a function of its options."""

import numpy as np

import mimc_core as mimc


@mimc.model(work=lambda index: 2 ** index[0])
def lognormal(index, noise, mu=0.1, sigma=0.3, payoff=None, at=1.0):
    """`payoff(X, at)`, where log X tends to a normal with mean mu and deviation sigma."""
    z = noise.normal(2)
    x = np.exp(mu + sigma * z[:, 0]) * (1 + (1 + z[:, 1]) * 4.0 ** -(index[0] + 2))
    return x if payoff is None else payoff(x, at)


def mean(mu=0.1, sigma=0.3):
    return np.exp(mu + sigma**2 / 2)


def variance(mu=0.1, sigma=0.3):
    return mean(mu, sigma) ** 2 * np.expm1(sigma**2)


def assert_near(result, truth, pick=lambda each: each):
    """Within four of the reported errors, which must meet the tolerance."""
    estimate, rmse = (np.asarray(pick(each)) for each in (result.estimate, result.rmse))
    assert result.converged
    assert estimate.shape == np.shape(truth)
    assert (np.abs(estimate - truth) <= 4 * rmse).all(), (estimate, truth, rmse)
