"""Boxes."""

import math
from collections.abc import Iterator

import attrs

from mimc_core.index_sets.base import Outlook
from mimc_core.index_sets.weighted import Weighted
from mimc_core.indices import Index, box, corner_of, shifted


@attrs.define(kw_only=True)
class FullTensor(Weighted):
    """{l: max(weights * l) <= L}. The mean's rates, as weights, balance the directions' biases."""

    def rank(self, index: Index, outlook: Outlook) -> float:
        return max(w * level for w, level in zip(self.weights_for(outlook), index, strict=True))

    def sets(self, outlook: Outlook) -> Iterator[frozenset[Index]]:
        corner = corner_of(outlook.sampled)
        yield frozenset(filter(outlook.allows, box(corner)))
        axes = [shifted((0,) * outlook.ndim, d, level + 1) for d, level in enumerate(corner)]
        while ranks := {d: self.rank(i, outlook) for d, i in enumerate(axes) if outlook.allows(i)}:
            for d, rank in ranks.items():
                if math.isclose(rank, min(ranks.values())):
                    corner, axes[d] = shifted(corner, d, 1), shifted(axes[d], d, 1)
            yield frozenset(filter(outlook.allows, box(corner)))
