"""Level sets of profit, where the variance has several leading terms."""

from functools import lru_cache

import attrs
import numpy as np

from mimc_core.index_sets.base import Outlook
from mimc_core.index_sets.weighted import LEAST_WEIGHT, FromRates, profit_exponents
from mimc_core.indices import Index
from mimc_core.sampler import Rates

_SEARCHED_INDICES = 20_000


@attrs.define(kw_only=True)
class SplitRegion(FromRates):
    """Profit by whichever variance term leads at an index, closed downward.

    Profit may rise along a direction inside a region, so an index ranks as well as the best
    index that cannot join without it.
    """

    def rank(self, index: Index, outlook: Outlook) -> float:
        cap = self.max_index if outlook.ndim > 1 else None
        return _best_rank_above(index, self.rates_for(outlook), cap)


@lru_cache(maxsize=4096)
def _best_rank_above(index: Index, rates: Rates, cap: Index | None) -> float:
    ndim = len(index)
    reach = min(2 * max(index) + 2, int(_SEARCHED_INDICES ** (1 / ndim)))
    above = np.indices((reach,) * ndim).reshape(ndim, -1).T + index
    if cap is not None:
        above = np.minimum(above, cap)
    least = LEAST_WEIGHT * np.maximum(rates.mean, LEAST_WEIGHT)
    # The largest variance term gives the lowest profit, hence the highest rank.
    ranks = (above @ np.array([*profit_exponents(rates), least]).T).max(axis=1)
    return float(ranks.min())
