"""Weighted simplices."""

from collections.abc import Sequence

import attrs

from mimc_core.index_sets.base import Outlook
from mimc_core.index_sets.weighted import LEAST_WEIGHT, Weighted, profit_exponents
from mimc_core.indices import Index
from mimc_core.sampler import Rates


@attrs.define(kw_only=True)
class TotalDegree(Weighted):
    """{l: weights.l <= L}. Weights from the rates make this a level set of profit."""

    def derive_weights(self, rates: Rates) -> Sequence[float]:
        # With several variance terms, each direction goes by its slowest.
        by_direction = zip(*profit_exponents(rates), strict=True)
        return [
            max(*exponents, LEAST_WEIGHT * max(mean, LEAST_WEIGHT))
            for exponents, mean in zip(by_direction, rates.mean, strict=True)
        ]

    def rank(self, index: Index, outlook: Outlook) -> float:
        return sum(w * level for w, level in zip(self.weights_for(outlook), index, strict=True))
