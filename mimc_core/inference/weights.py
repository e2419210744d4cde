"""Best linear unbiased weights for the groups' samples, and the error of the estimate with them.

The samples of each fold are weighted as the other folds suggest, so the estimate has no bias and
its variance is measured on samples that the weights have not seen.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.inference.assumptions import Tolerances
from mimc_core.inference.covariances import Evidence, cautious_covariances
from mimc_core.inference.empirical import EmpiricalMoments, Weighted, ratio
from mimc_core.inference.folds import Folds
from mimc_core.inference.groups import Groups
from mimc_core.inference.pooling import MOST_ALONE

_OWN_SAMPLES = 64  # with fewer, a group's variance is measured in the larger groups too


def residuals(whitened: Floats, counts: Floats, target: Floats) -> Floats:
    """The best weights, in whitened coordinates, for that combination of the unknowns.

    `whitened` is the design times the whitening, by (..., group, column, unknown). The squared norm
    of a group's weights is the variance of one of its weighted samples.
    """
    rows = (whitened * np.sqrt(counts)[..., None, None]).reshape(
        *whitened.shape[:-3], -1, whitened.shape[-1]
    )
    scales = 1 / np.sqrt((rows * rows).sum(axis=-2, keepdims=True))
    rows = rows * scales
    information = rows.swapaxes(-1, -2) @ rows + 1e-15 * np.eye(rows.shape[-1])
    solution = rows @ np.linalg.solve(information, (scales * target).swapaxes(-1, -2))
    return np.asarray(solution.reshape(whitened.shape[:-1]) * np.sqrt(counts)[..., None])


class _Variances(NamedTuple):
    """By (unit, group)."""

    variance: Floats
    noise: Floats
    log_errors: Floats


class Weights:
    def __init__(self, plain: EmpiricalMoments, groups: Groups, allowed: Tolerances) -> None:
        self.groups, self._plain = groups, plain
        self.positions = [plain.position[term] for term in groups.terms]
        """Those of the groups among the terms."""
        folds = [plain.state.tallies[term].moments.folds for term in groups.terms]
        self._moments = [each for each in folds if each]
        sets, each = plain.gradient.shape[:2]
        pools = sets if sets <= MOST_ALONE else 1
        self.pool_of = np.repeat(np.arange(sets) % pools, each)
        """For each output. The outputs that come from the same features share their weights."""
        limits = np.where(allowed.values > 0, allowed.values, allowed.values.max() or 1.0)
        shares = (self.pool_of == np.arange(pools)[:, None]) * (
            plain.variance.any(axis=1) / limits**2
        )
        shares = np.where(
            shares.any(axis=1, keepdims=True), shares, self.pool_of == np.arange(pools)[:, None]
        )
        shares = ratio(shares, shares @ plain.variance.max(axis=1)[:, None], 1.0)
        self.evidence = Evidence.of(groups, self._moments, plain.block_gradient(), shares)
        whitening, allowance = cautious_covariances(self.evidence, groups, plain.replicates)
        best = residuals(
            whitening[:-1] @ groups.design, plain.samples[self.positions], groups.target
        )
        self.weights: Floats = np.einsum("...jk,...j->...k", whitening[:-1], best)
        """By (fold, pool, group, column)."""
        self._allowance = np.einsum(
            "fpgj,fpgjk,fpgk->pg", self.weights, allowance[:-1], self.weights
        )
        self._allowance /= len(self.weights)
        self.surprise = self._surprise(whitening[-1], shares)
        """By (pool, group), a factor of at least 1 on the variance that was measured."""

    def _surprise(self, whitening: Floats, shares: Floats) -> Floats:
        """Samples whose means disagree with the other groups' have missed a part of the law.

        The factor is their chi-squared, over twice what it should be.
        """
        groups, roots = self.groups, np.sqrt(self._plain.samples[self.positions])[:, None, None]
        folds = self._folds(self._plain.block_gradient())
        misfits, unknowns = np.zeros((*groups.used.shape, len(shares.T))), self._unknowns(folds)
        for g, (places, each) in enumerate(zip(groups.places, folds, strict=True)):
            misfits[g, places] = each.mean.T - groups.design[g, places] @ unknowns.T
        squares = []
        for white, share in zip(whitening * roots, shares, strict=True):
            rows = (white @ groups.design).reshape(-1, unknowns.shape[1])
            basis = np.linalg.qr(rows / np.linalg.norm(rows, axis=0))[0]
            left = (white @ misfits[..., share > 0]).reshape(len(rows), -1)
            left -= basis @ (basis.T @ left)
            squares.append((left**2 @ share[share > 0]).reshape(groups.used.shape).sum(axis=1))
        return np.asarray(np.maximum(np.array(squares) / (2 * groups.used.sum(axis=1)), 1))

    def applied(self) -> EmpiricalMoments:
        plain, positions = self._plain, self.positions
        by_feature = self._folds(None)
        pool_of = np.repeat(self.pool_of[:: plain.gradient.shape[1]], plain.gradient.shape[2])
        of_features = self._measured(by_feature, pool_of)
        noise = plain.feature_noise.copy()
        noise[:, positions] = of_features.noise
        counted = sorted({*plain.summed, *positions})
        result = plain.moved(self._correction(by_feature, pool_of), noise[:, counted].sum(axis=1))
        if plain.gradient.shape[1:] == (1, 1):
            slopes = result.gradient[:, 0] ** 2
            found = _Variances(
                slopes * of_features.variance, slopes * of_features.noise, of_features.log_errors
            )
        else:
            found = self._measured(self._folds(result.block_gradient()), self.pool_of)
        allowance = self._allowance[self.pool_of] * result.variance.max(axis=1, keepdims=True)
        result.counted = counted
        own_weights = (self.weights[..., 0] ** 2).mean(axis=0)[self.pool_of]
        result.weighted = Weighted(positions, *found, allowance, own_weights, self.covariance)
        return result

    def covariance(self, gradient: Floats) -> Floats:
        """What the groups add to the covariance of outputs, whose features are in one block."""
        total = np.zeros((len(gradient),) * 2)
        for g, (moments, places) in enumerate(zip(self._moments, self.groups.places, strict=True)):
            weights = self.weights[:, :, g][:, self.pool_of][..., places]
            rows = (gradient[..., None] * weights[:, :, None]).reshape(*weights.shape[:2], -1)
            n = moments.counts.sum()
            if len(moments.counts.T) > 1 and moments.counts.min() > 1:
                means = moments.rows[:, :, 4:]
                values = np.hstack(list(rows @ (means - means.mean(axis=(0, 2))[:, None])))
                total += np.cov(values) / len(values.T)
            else:
                own = (rows @ moments.cross[:, 0] @ rows.swapaxes(1, 2)).sum(axis=0)
                total += own / n / max(n - len(rows), 1)
        return total

    def _folds(self, gradient: Floats | None) -> list[Folds]:
        pairs = zip(self._moments, self.groups.places, strict=True)
        return [Folds.of(moments, len(places), gradient) for moments, places in pairs]

    def _unknowns(self, folds: list[Folds]) -> Floats:
        """By unit, their plain estimates: each from the first column that has it alone."""
        groups = self.groups
        unknowns = np.zeros((folds[0].means.shape[1], len(groups.target)))
        for design, places, each in reversed(
            [*zip(groups.design, groups.places, folds, strict=True)]
        ):
            alone = np.abs(design[places]).sum(axis=1) == 1
            unknowns[:, design[places][alone].argmax(axis=1)] = each.mean[:, alone]
        return unknowns

    def _correction(self, folds: list[Folds], pool_of: NDArray[np.intp]) -> Floats:
        """What the weights add to the plain sum, from each group's misfit to the plain means."""
        groups, unknowns = self.groups, self._unknowns(folds)
        total = np.zeros(len(pool_of))
        for g, (places, each) in enumerate(zip(groups.places, folds, strict=True)):
            misfits = each.means - unknowns @ groups.design[g, places].T
            total += (
                (self.weights[:, :, g][..., places][:, pool_of] * misfits).sum(axis=2).mean(axis=0)
            )
        return total

    def _measured(self, folds: list[Folds], pool_of: NDArray[np.intp]) -> _Variances:
        groups, columns = self.groups, []
        in_frames = np.einsum("fpgj,gjk->gfpk", self.weights, groups.frame)
        for g, own in enumerate(folds):
            count = own.counts.sum()
            sources = np.flatnonzero(groups.within[g]).tolist() if count < _OWN_SAMPLES else [g]
            weights = {s: in_frames[g][..., groups.places[s]][:, pool_of] for s in sources}
            squares = np.sum([folds[s].squares(weights[s]) for s in sources], axis=0)
            counts = np.sum([folds[s].counts for s in sources], axis=0)
            variance = squares.sum(axis=0) / counts.sum()
            noise = variance * (1 / own.counts).mean() / len(counts)
            if self._plain.replicated[self.positions[g]]:
                values = np.einsum("fuj,fujr->ufr", weights[g], own.replicate_offsets())
                noise = values.var(axis=(1, 2), ddof=1) / values[0].size * (variance > 0)
            # Residuals can have heavier tails than any solve has, which the folds then show.
            between = ratio(
                (squares / counts[:, None]).var(axis=0, ddof=1) / len(counts), variance**2
            )
            expected = (self.evidence.kurtosis[-1, pool_of, g] - 1) / counts.sum()
            surprise = self.surprise[pool_of, g]
            columns.append(
                (surprise * variance, surprise * noise, np.sqrt(np.maximum(between, expected)))
            )
        return _Variances(*np.moveaxis(np.array(columns), 0, 2))
