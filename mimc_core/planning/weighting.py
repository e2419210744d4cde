"""The groups and the weights to aim for.

The best weights for given counts, and the best counts for given weights, are found in turn. The
weighted samples then have variances from which the planner takes counts as for any other term.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.inference.covariances import cautious_covariances
from mimc_core.inference.error_model import ErrorModel
from mimc_core.inference.groups import Groups
from mimc_core.inference.weights import residuals
from mimc_core.ledger.terms import Term

_SWEEPS = 40
_IDLE = 0.01  # of the work: a new group that gets less is dropped
_NO_GAIN = 0.99


class Aim(NamedTuple):
    terms: list[Term]
    counts: Floats
    variance: float
    """Of the estimate, in the units of the pool."""


class Search:
    """For the best use of more work, as one pool of outputs sees it."""

    def __init__(self, model: ErrorModel, pool: int, cost: Callable[[Term], float]) -> None:
        empirical = model.empirical
        assert model.weights
        self._weights, self._empirical, self._cost = model.weights, empirical, cost
        self._pool, self._sampled = slice(pool, pool + 1), model.weights.groups.terms

    def _groups(self, terms: list[Term]) -> Groups:
        return self._empirical.method.with_groups(self._weights.groups, terms[len(self._sampled) :])

    def whitened(self, terms: list[Term], pools: slice) -> Floats:
        """By (pool, group, column, unknown). `terms` begin with those that are sampled."""
        groups, evidence = (
            self._groups(terms),
            self._weights.evidence.select(slice(-1, None), pools),
        )
        whitening, _ = cautious_covariances(evidence, groups, self._empirical.replicates)
        whitening[0, :, : len(self._sampled)] /= np.sqrt(self._weights.surprise[pools])[
            ..., None, None
        ]
        return np.asarray(whitening[0] @ groups.design)

    def best(self, work: float, taken: Floats, fewest: int) -> Aim:
        """For `work` beyond the `taken` samples. A new group has `fewest` samples or none."""
        return self._improved(self._sampled, work, taken, fewest, lambda term: True)

    def without(self, model: int, work: float) -> Aim:
        """The best that `work` could do from the start, if no group had that model."""
        method = self._empirical.method

        def allows(term: Term) -> bool:
            return (model,) not in method.corners(term)

        rest = [t for t in method.neighbours(self._sampled) if allows(t) and t not in self._sampled]
        return self._improved(self._sampled + rest, work, np.zeros(len(self._sampled)), 0, allows)

    def _improved(
        self,
        terms: list[Term],
        work: float,
        taken: Floats,
        fewest: int,
        allows: Callable[[Term], bool],
    ) -> Aim:
        """Greedily: each pass tries the groups that differ from a busy one by one model."""
        best = self._alternated(terms, work, taken, allows, {})
        while near := self._empirical.method.neighbours(self._busy(best, work)):
            new = [term for term in near if term not in best.terms and allows(term)]
            new = [term for term in new if fewest * self._cost(term) <= work / 2]
            found = self._alternated(best.terms + new, work, taken, allows, {})
            busy = self._busy(found, work)
            kept = {
                term: count
                for at, (term, count) in enumerate(zip(found.terms, found.counts, strict=True))
                if at < len(taken) or (term in busy and count >= fewest)
            }
            found = self._alternated(list(kept), work, taken, allows, kept)
            if found.variance > _NO_GAIN * best.variance:
                break
            best = found
        return best

    def _busy(self, aim: Aim, work: float) -> list[Term]:
        """Those with a share of the work, and those that are so cheap as to need next to none."""
        has_share = aim.counts * [*map(self._cost, aim.terms)] > _IDLE * work
        is_busy = has_share | (aim.counts > 2 * aim.counts[has_share].max(initial=0))
        return [term for term, busy in zip(aim.terms, is_busy, strict=True) if busy]

    def _alternated(
        self,
        terms: list[Term],
        work: float,
        taken: Floats,
        allows: Callable[[Term], bool],
        start: dict[Term, float],
    ) -> Aim:
        (whitened,), costs = self.whitened(terms, self._pool), np.array([*map(self._cost, terms)])
        open_ = np.array([*map(allows, terms)])
        # Each group keeps a trace of work, without which some unknown might have no samples.
        least = np.append(taken, np.zeros(len(terms) - len(taken))) + 1e-9 * work / costs
        counts = np.array([*start.values()]) if start else least + open_ * work / len(terms) / costs
        for _ in range(_SWEEPS):
            variances = (residuals(whitened, counts, self._weights.groups.target) ** 2).sum(axis=1)
            wanted = np.sqrt(variances / costs) * open_ + 1e-150
            # The groups fill up in this order, as their common factor rises.
            order = np.argsort(least / wanted)
            factors = (work + (least * costs)[order].cumsum()) / (wanted * costs)[order].cumsum()
            counts = np.maximum(least, factors.min() * wanted)
        return Aim(terms, counts, float((variances / counts).sum()))


def planned_loads(
    model: ErrorModel,
    outputs: NDArray[np.intp],
    measured: Floats,
    cost: Callable[[Term], float],
    work: float,
) -> dict[Term, Floats]:
    """For each group that `work` more should go to, the variance of one sample, by output.

    `measured` has the same for the present groups and weights, by (output, group). What it has
    beyond the fitted covariances stays with its group, which is then sampled more.
    """
    empirical, weights = model.empirical, model.weights
    assert weights
    pools, taken = weights.pool_of[outputs], empirical.samples[weights.positions]
    search = Search(model, int(pools[0]), cost)
    aim = search.best(work, taken, len(weights.weights))
    whitened, target = search.whitened(aim.terms, slice(None)), weights.groups.target
    now = (residuals(whitened[:, : len(taken)], taken, target) ** 2).sum(axis=2)[pools]
    # The units are those of the group that adds most, or of all together if that is less.
    main = np.arange(len(pools)), (now / taken).argmax(axis=1)
    units = np.minimum(measured[main] / now[main], (measured @ (1 / taken)) / (now @ (1 / taken)))
    loads = units[:, None] * (residuals(whitened, aim.counts, target) ** 2).sum(axis=2)[pools]
    loads[:, : len(taken)] += np.maximum(measured - units[:, None] * now, 0)
    return dict(zip(aim.terms, loads.T, strict=True))
