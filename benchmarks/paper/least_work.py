"""The work that a method would need if it knew every mean and variance beforehand.

This is the paper's procedure: a level set of profit that meets the bias alpha tol, with the sample
counts that meet the variance (1 - alpha^2) tol^2.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .measure import as_array

_LEVELS = 24


def continued(values):
    """`values` on a larger box, with each line going on at its last ratio."""
    for axis in range(values.ndim):
        lines = np.moveaxis(values, axis, -1)
        steps = np.arange(1, _LEVELS - lines.shape[-1] + 1)
        beyond = lines[..., -1:] * (lines[..., -1:] / lines[..., -2:-1]) ** steps
        values = np.moveaxis(np.concatenate([lines, beyond], -1), -1, axis)
    return values


def continued_terms(variances, terms):
    """As `continued`, but at mixed indices by a sum of `terms` whose exponents are known.

    Where another term is about to lead, a line's last ratio says nothing of the next.
    """
    result, size = continued(variances), len(variances)
    shapes = np.exp2(-np.moveaxis(np.indices(result.shape), 0, -1) @ np.transpose(terms))
    finest = np.s_[size - 3 : size, size - 3 : size]
    shares = (shapes[finest] / variances[finest][..., None]).reshape(-1, len(terms))
    model = shapes @ nnls(shares, np.ones(len(shares)))[0]
    nearest = np.ix_(*[np.minimum(np.arange(1, _LEVELS), size - 1)] * 2)
    result[1:, 1:] = variances[nearest] * model[1:, 1:] / model[nearest]
    return result


def profit(mean, variance, cost):
    return np.abs(mean) / np.sqrt(variance * cost)


def closed(profits):
    """The best profit at or above each index, whose level sets are downward closed."""
    for axis in range(profits.ndim):
        profits = np.flip(np.maximum.accumulate(np.flip(profits, axis), axis), axis)
    return profits


class Ranking(NamedTuple):
    """Indices by falling profit. `biases[n]` is what the first n + 1 of them leave out."""

    variances: np.ndarray
    costs: np.ndarray
    biases: np.ndarray

    @classmethod
    def of(cls, exact):
        keys = ("mean", "variance", "cost")
        mean, variance, cost = (continued(np.abs(as_array(exact, key))) for key in keys)
        if rates := exact["declared_rates"]:
            variance = continued_terms(as_array(exact, "variance"), rates["variance"])
        order = np.argsort(-closed(profit(mean, variance, cost)), axis=None, kind="stable")
        left_out = np.cumsum(mean.ravel()[order][::-1])[::-1]
        return cls(variance.ravel()[order], cost.ravel()[order], np.append(left_out[1:], 0.0))

    def work(self, tol, alpha, power=1):
        """With counts in proportion to (1 - alpha^2)^-power. The paper prints a power of 2."""
        count = int(np.argmax(self.biases <= alpha * tol)) + 1
        variances, costs = self.variances[:count], self.costs[:count]
        scale = np.sqrt(variances * costs).sum() / ((1 - alpha**2) ** power * tol**2)
        return float(np.ceil(scale * np.sqrt(variances / costs)) @ costs)

    def best(self, tol):
        """The least work, and the alpha that gives it."""
        alphas = self.biases[self.biases < tol][:200] / tol * (1 + 1e-12)
        return min((self.work(tol, alpha), float(alpha)) for alpha in alphas)
