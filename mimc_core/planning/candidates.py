"""The strategy's next index sets, each with its predicted bias."""

import math

import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.index_sets.base import Outlook, sets_of
from mimc_core.indices import Floats, Index, coarse_first, is_supported
from mimc_core.inference.convergence import Verdict
from mimc_core.inference.rates import fitted_growth
from mimc_core.ledger.terms import Term, term_at
from mimc_core.planning.predictions import Predictions
from mimc_core.sampler import Rates

_LOOKAHEAD = 400  # indices, besides twice those sampled
_PATIENCE = 16
_STARVING = 1e4  # times the work so far
_MOST_SETS = 32
SMALL_BIAS = 0.7  # of the target: any set with less is worth comparing


class Candidates:
    """Nested sets: set k adds the first `sizes[k]` of `added` to the sampled indices.

    A set's cost is that of its new indices, plus the priced square of the bias that it leaves. The
    list ends once the new indices alone cost more than the best set so far.
    """

    def __init__(self, predictions: Predictions, target: float) -> None:
        self._predictions = predictions
        self._setting, self._budget = predictions.setting, predictions.budget
        model = predictions.model
        sampled, self._skipped = model.empirical.index_set
        self._sampled, self._price = sampled, predictions.price(target)
        self._caps = {
            doubt.direction: model.lattice.finest[doubt.direction]
            for doubt in model.doubts_from(Verdict.STALLED)
        }
        self.added: list[Index] = []
        self.exhausted = True
        """Whether the strategy has no more to offer that lowers the bias."""
        self.starved: Term | None = None
        """A difference that the bias needs, and that the strategy puts behind far costlier ones."""
        outlook = Outlook(
            sampled=sampled, rates=self._rates(), profit=self._profit, allows=self._allows
        )
        members, bias, biases = set(sampled), predictions.bias.tolist(), []
        sizes: list[int] = []
        added_cost, least, last_size, last_bias = 0.0, math.inf, 0, max(bias)
        for proposed in sets_of(self._setting.strategy, outlook):
            for index in coarse_first(filter(self._allows, proposed - members)):
                if not is_supported(index, members):
                    raise ConfigError(f"proposed {index} without its parents", "index_set")
                members.add(index)
                self.added.append(index)
                bias = [
                    max(a - b, 0.0)
                    for a, b in zip(bias, predictions.predict(index).bias, strict=True)
                ]
                added_cost += self._total_cost(index)
            if (
                sizes
                and max(bias) > target
                and (needed := self._put_off(members, added_cost, bias))
            ):
                self.starved = term_at(needed, self._skipped)
                break
            sizes.append(len(self.added))
            biases.append(bias)
            if max(bias) < SMALL_BIAS * target:
                least = min(least, added_cost + 2 * self._price * max(bias) ** 2)
            far = len(self.added) > _LOOKAHEAD + 2 * len(sampled)
            if far or added_cost >= least or max(bias) < 1e-3 * target:
                self.exhausted = False
                break
            if len(self.added) - last_size > _PATIENCE + len(sampled):
                if max(bias) > 0.99 * last_bias:  # what is left lies beyond a cap, or in no index
                    break
                last_size, last_bias = len(self.added), max(bias)
        self.sizes, self.biases = np.array(sizes), np.array(biases).T
        """The biases are by (output, set)."""

    def within(self, tolerances: Floats) -> list[int]:
        """Some of the sets whose bias leaves room for a variance, the first and last included."""
        fit = np.flatnonzero((self.biases < tolerances[:, None]).all(axis=0))
        spaced = np.geomspace(1, len(fit), _MOST_SETS).round() - 1 if len(fit) > _MOST_SETS else ()
        chosen: list[int] = (fit[np.unique(spaced).astype(int)] if len(spaced) else fit).tolist()
        return chosen

    def _put_off(self, members: set[Index], cost: float, bias: list[float]) -> Index | None:
        """An index that could join now, and would remove much of `bias` for a sliver of `cost`."""
        if cost > _STARVING * self._budget.spent:
            for index in filter(self._allows, self._predictions.model.lattice.margin):
                matters = max(self._predictions.predict(index).bias) > 0.1 * max(bias)
                if matters and index not in members and cost > _STARVING * self._total_cost(index):
                    return index
        return None

    def _allows(self, index: Index) -> bool:
        return index in self._sampled or (
            all(index[direction] <= level for direction, level in self._caps.items())
            and self._setting.allows(index, self._skipped)
            and self._budget.fits_memory(term_at(index, self._skipped))
        )

    def _total_cost(self, index: Index) -> float:
        """The cost of the samples at `index`, and of making up for their variance elsewhere."""
        cost = self._budget.cost(term_at(index, self._skipped))
        priced_variance = self._price * max(self._predictions.predict(index).variance)
        count = max(math.sqrt(priced_variance / cost), self._predictions.fewest)
        return cost * count + priced_variance / count

    def _profit(self, index: Index) -> float:
        """Proportional to mean / sqrt(variance * cost), unless the fewest samples cost more."""
        if not any(index):
            return math.inf
        return self._predictions.predict(index).benefit / self._total_cost(index)

    def _rates(self) -> Rates:
        if declared := self._setting.declared_rates:
            return declared
        model = self._predictions.model
        pool, empirical = model.pools.of[self._predictions.outputs[0]], model.empirical
        growth = fitted_growth(empirical.by_index(self._budget.cost), model.lattice.ndim)
        means = np.maximum(model.mean_decay.rates[pool], 0)
        return Rates(
            means.tolist(),
            # A spread that seemed to fall faster than its mean would make a direction look free.
            (2 * model.spread_decay.rates[pool].clip(0, means)).tolist(),
            [1 if math.isnan(r) else max(r, 0) for r in growth],
        )
