"""Sample counts that bring every output's variance within its budget at the least cost.

With n samples and R replicates, term t adds to the variance of the estimate of output o the *load*

    variance[o, t] / n * (max(n, R) / measured_at[t])^-slope[o, t],

where the slope is 0 for independent samples. The *price* is the Lagrange multiplier: minimising
cost * n + price * load gives n, which at slope 0 is the familiar sqrt(price * variance / cost).
The price is then the least that meets every budget.
"""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.inference.gains import imbalance

_PRICES = np.exp2(np.linspace(-30, 0, 46))[:, None]
_FINER = np.linspace(0, 1, 48)[:, None]
_STEPS_A_DOUBLING = 4


class Allocation(NamedTuple):
    """The data of the minimisation. The last axis of each array runs over the terms."""

    variances: Floats
    slopes: Floats
    measured_at: Floats
    costs: Floats
    existing: Floats
    """The samples already taken, which cost nothing more."""
    floors: Floats
    """The least count that each term may have."""
    replicates: int

    def subset(self, mask: Floats) -> "Allocation":
        arrays = (each[..., mask > 0] for each in self[:-1])
        return Allocation._make([*arrays, self.replicates])

    def loads(self, counts: Floats) -> Floats:
        """The loads, by (output, row, term), of `counts` by (row, term)."""
        gains = (np.maximum(counts, self.replicates) / self.measured_at) ** -self.slopes[:, None]
        return self.variances[:, None] / counts * gains

    def _worst_output(self) -> tuple[Floats, Floats]:
        """For each term, variance / cost and the slope of the output with the most variance."""
        leader, every = self.variances.argmax(axis=0), np.arange(len(self.costs))
        return self.variances[leader, every] / self.costs, self.slopes[leader, every]

    def counts(self, prices: Floats) -> Floats:
        ratios, slopes = self._worst_output()
        counts = np.sqrt(prices * ratios)
        if self.replicates > 1:
            scaled = (1 + slopes) * (counts / self.measured_at) ** 2
            balanced = self.measured_at * scaled ** (1 / (2 + slopes))
            counts = np.minimum(counts, np.maximum(balanced, self.replicates))
        return np.maximum(counts, self.floors)

    def bracket_price(
        self, sampled: Floats, summed: Floats, budgets: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """For each of several sets of terms, its cost, and prices below and above the optimal.

        `sampled` and `summed` are (sets, terms) with ones for members; `budgets` (outputs, sets).
        """
        enough = self.variances.max(axis=0) * len(self.costs) / budgets.min()
        ratios = self._worst_output()[0]
        short = (enough > self.floors) & (ratios > 0)
        if self.replicates > 1:
            slopes, at = self.slopes.min(axis=0), self.measured_at
            enough = np.maximum(at * (enough / at) ** ((1 + slopes / 2) / (1 + slopes)), at)
        prices = _PRICES * 4 * (enough[short] ** 2 / ratios[short]).max(initial=1e-200)
        counts = self.counts(prices)
        fits = 1 / ((self.loads(counts) @ summed.T) / budgets[:, None] + 1e-200).max(axis=0)
        costs = ((counts - self.existing) * self.costs) @ sampled.T
        high, sets = (fits < 1).sum(axis=0).clip(1, len(prices) - 1), np.arange(len(summed))
        below, above = fits[high - 1, sets], fits[high, sets]
        part = ((1 - below) / np.maximum(above - below, 1e-12)).clip(0, 1)
        cost = costs[high - 1, sets] + part * (costs[high, sets] - costs[high - 1, sets])
        return cost, prices[high - 1, 0], prices[high, 0]

    def whole_counts(self, summed: Floats, budgets: Floats, low: float, high: float) -> Floats:
        """Whole counts that meet the `budgets`, given prices on either side of the right one."""
        counts = self.counts(low * (high / low) ** _FINER)
        over = (self.loads(counts) @ summed > budgets[:, None]).any(axis=0)
        best = counts[min(int(over.sum()), len(counts) - 1)]
        if self.replicates == 1:
            return np.asarray(np.ceil(best))
        return self._round_greedily(best, summed, budgets)

    def _round_greedily(self, best: Floats, summed: Floats, budgets: Floats) -> Floats:
        """Raise counts from below the optimum, each time where variance falls most for the cost."""
        start = np.maximum(np.where(summed > 0, best / 2, best), self.floors)
        options = [np.where(start > self.existing, round_up(start, self.replicates), self.existing)]
        for _ in range(3 * _STEPS_A_DOUBLING):
            options.append(round_up(np.ceil(1.1 * options[-1]), self.replicates))
        counts, every = np.array(options), np.arange(len(best))
        points = np.maximum(counts // self.replicates, 1)
        loads = self.loads(counts) * imbalance(points, self.slopes[:, None]) * summed
        at = np.zeros(len(best), int)
        while (excess := (now := loads[:, at, every]).sum(axis=1) - budgets).max() > 0:
            useful = np.minimum(now[:, None] - loads, np.maximum(excess, 0)[:, None, None])
            price = (counts - counts[at, every]) * self.costs
            value = np.where(price > 0, useful.sum(axis=0) / np.where(price > 0, price, 1), 0)
            option, term = divmod(int(value.argmax()), len(best))
            if value[option, term] <= 0:
                break
            at[term] = option
        chosen: Floats = counts[at, every]
        return chosen


def round_up(counts: Floats, replicates: int) -> Floats:
    """The next counts that a run may take.

    Once there are more samples than replicates, each replicate has the same number of points, and
    that number has at most three significant binary digits.
    """
    if replicates == 1:
        return np.asarray(np.ceil(counts))
    digits = np.floor(np.log2(np.maximum(counts / replicates, 1))) - math.log2(_STEPS_A_DOUBLING)
    step = np.where(counts > replicates, replicates * np.exp2(np.maximum(digits, 0)), 1)
    return np.asarray(np.ceil(counts / step) * step)
