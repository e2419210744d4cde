"""The model's predictions in units of the tolerance, for the outputs that could bind."""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats, Index, children
from mimc_core.inference.empirical import ratio
from mimc_core.inference.error_model import ErrorModel
from mimc_core.inference.gains import imbalance
from mimc_core.inference.pooling import MOST_ALONE
from mimc_core.ledger.terms import Term
from mimc_core.planning.allocation import Allocation
from mimc_core.planning.budget import Budget
from mimc_core.planning.goal import rms
from mimc_core.planning.pilot import DEPARTURE_SAMPLES, ROOT_SAMPLES, joint_samples
from mimc_core.planning.setting import Setting
from mimc_core.planning.weighting import planned_loads

_DEPARTURE_SHARE = 0.25  # of a budget, the most that they may take
_OFF_TREND_SAMPLES = 16
"""For a difference that has not varied though its parent has, that lies on a rise, or that lies
beside a slow axis, where a ridge would begin."""
_SLOW = 0.9  # bits a level
_VARIANCE_SHARE = 0.8  # of the squared tolerance, for a first guess at the work to come
_FORESIGHT = 0.3, 1e3  # times the work so far: the least and the most that weights are aimed at
_MATTERS = 0.25  # of a tolerance, for the top of a rise


class Prediction(NamedTuple):
    """What the trend says of an index that has no samples. The lists are by output."""

    bias: list[float]
    """The bias that it would remove."""
    variance: list[float]
    benefit: float
    """The largest of `bias` or, if that is more, half of what one of its children would remove."""


class Predictions:
    """Arrays have a row for each output that is planned for."""

    def __init__(self, model: ErrorModel, setting: Setting, budget: Budget) -> None:
        self.model, empirical = model, model.empirical
        self.setting, self.budget, goal = setting, budget, setting.goal
        self.fewest, self.replicates = setting.fewest, setting.replicates
        # With a budget and no tolerance, all outputs are measured in one unit.
        sizes = model.pools.weights**-0.5
        largest = sizes[~empirical.is_constant].max(initial=0) or 1.0
        units = np.maximum(model.tolerances if goal.has_tolerance else largest, 1e-14 * sizes)
        passing = model.passing_bias.sum(axis=1)
        bias = np.where(np.isfinite(model.bias), model.bias - passing, model.fixed_bias)
        # A bias that more samples would remove is planned for as so much more variance.
        std_error = np.where(empirical.is_constant, 0.0, model.std_error)
        added = passing * (passing + 2 * bias)
        errors = np.sqrt(bias**2 + std_error**2 + added) / units * ~empirical.is_constant
        self.outputs = outputs = np.argsort(-errors, kind="stable")[: 2 * MOST_ALONE]
        """The outputs that are planned for, with the largest error first."""

        def planned(sizes: Floats) -> Floats:
            scaled = sizes / units
            return np.array([rms(scaled)]) if goal.rms_norm else scaled[outputs]

        self.noise = planned(np.sqrt(std_error**2 + added)) ** 2
        self.bias = planned(bias)
        self.error = math.sqrt(float((self.noise + self.bias**2).max()))
        self._pools = model.pools.of[outputs[: len(self.bias)]]
        self._noise = planned(np.sqrt(model.noise_shares))[:, None] ** 2
        shares = planned(model.bias_shares) * (not model.lattice.bias_unknown)
        self._means = shares[:, None]
        self.slopes = model.slopes[self._pools]
        self.variances = self._noise * model.loads[self._pools]
        """The variance of one sample of each term, times the gain from Sobol' points."""
        self._proposed = self._aim_weights()
        self.groups = [t for t in (*empirical.terms, *self._proposed) if t.members]
        """The terms beside the index set that are to have samples and a weight."""
        if passing.any():
            parts = ratio(model.passing_bias, passing[:, None])[outputs[: len(self.bias)]]
            self.variances += planned(np.sqrt(added))[:, None] ** 2 * parts * empirical.samples
        if self.replicates > 1:
            points = np.maximum(empirical.samples // self.replicates, 1)
            self.variances /= imbalance(points, self.slopes)
        varies, above = empirical.variance[outputs[0]] > 0, model.lattice.parents
        self._off_trend = {
            empirical.terms[at] for at, row in enumerate(above) if row and varies[row] > varies[at]
        }
        for d in np.flatnonzero(~model.lattice.is_finite & (model.lattice.finest > 1)).tolist():
            rows = model.lattice.axis(d)
            squares = (empirical.mean[:, rows] ** 2 + empirical.variance[:, rows])[outputs]
            peaks = squares.argmax(axis=1) * (
                squares.max(axis=1) > (_MATTERS * units[outputs]) ** 2
            )
            if peaks.any():
                self._off_trend.update(empirical.terms[at] for at in rows[: peaks.max() + 1])
            if model.lattice.finest[d] > 3 and model.mean_decay.rates[self._pools[0], d] < _SLOW:
                beside = (
                    model.lattice.levels.sum(axis=1) - (along := model.lattice.levels[:, d]) == 1
                )
                rows = np.flatnonzero(beside & (along > 0) & (along <= len(rows) // 2)).tolist()
                self._off_trend.update(empirical.terms[at] for at in rows)
        self._predicted: dict[Index, Prediction] = {}
        values = [term for term in empirical.summands if not term.differenced]
        self._value_floor = self._affordable(ROOT_SAMPLES * self.fewest, values, 1)
        self._folds = empirical.state.probe.folds if empirical.state.probe else 0
        if len(setting.method.corners(setting.first_term)) > 1:
            self._value_floor = joint_samples(setting, budget)
        self._departure_floor = self.fewest
        if (listed := empirical.steps_along(model.lattice.is_finite)) and not setting.min_samples:
            self._departure_floor = self._affordable(DEPARTURE_SAMPLES, listed, _DEPARTURE_SHARE)

    def _aim_weights(self) -> dict[Term, Floats]:
        """Take the variances that the best weights will give, and return those of new groups."""
        empirical, budget = self.model.empirical, self.budget
        if not empirical.weighted:
            return {}
        growth = self.noise.max() / _VARIANCE_SHARE if self.setting.goal.has_tolerance else math.inf
        work = min(budget.spent * np.clip(growth - 1, *_FORESIGHT), budget.work_left())
        outputs, at = self.outputs[: len(self.bias)], empirical.weighted.positions
        work = max(work, 1e-3 * budget.spent)
        loads = planned_loads(self.model, outputs, self.variances[:, at], budget.cost, work)
        for position in at:
            self.variances[:, position] = loads.pop(empirical.terms[position])
        return loads

    def _affordable(self, count: int, terms: list[Term], share: float) -> int:
        """`count`, halved until that many samples of `terms` take only a `share` of the budget."""
        taken = {term: self.budget.state.samples(term) for term in terms}
        while count > self.fewest and not self.budget.affords(
            {term: n + int((count - n) / share) for term, n in taken.items()}
        ):
            count //= 2
        return max(count, self.fewest)

    def predict(self, index: Index) -> Prediction:
        """Indices nearby are predicted in the same pass, as they will be asked for next."""
        if index not in self._predicted:
            near = [index, *([] if self._predicted else self.model.lattice.margin)]
            near = list({*near, *(child for each in near for child in children(each))})
            levels = np.array(near)
            steps = np.eye(len(index) + 1, len(index), -1, dtype=int)[:, None]
            means = self.model.predicted_means((levels + steps).reshape(-1, len(index)))[
                self._pools
            ]
            means = (self._means * means).reshape(len(means), -1, len(near))
            variances = self._noise * self.model.spreads.at(levels)[self._pools] ** 2
            # Differences can vanish along a whole line, which must not hide the lines above it.
            best = np.maximum(means[:, 0], means[:, 1:].max(axis=1) / 2).max(axis=0)
            rows = zip(means[:, 0].T.tolist(), variances.T.tolist(), best.tolist(), strict=True)
            self._predicted.update(zip(near, map(Prediction._make, rows), strict=True))
        return self._predicted[index]

    def floor(self, term: Term) -> int:
        """The fewest samples that `term` may have."""
        if term.members:
            return self._folds
        least = self.fewest if term.differenced else self._value_floor
        if len(term.differenced) == 1 and self.setting.last[term.differenced[0]] is not None:
            least = self._departure_floor
        return max(least, _OFF_TREND_SAMPLES) if term in self._off_trend else least

    def table(self, terms: list[Term], variances: Floats, slopes: Floats, at: Floats) -> Allocation:
        """`variances` hold when the terms have `at` samples."""
        existing = np.array([self.budget.state.samples(term) for term in terms], dtype=float)
        costs = np.array([self.budget.cost(term) for term in terms])
        floors = np.maximum(existing, [self.floor(term) for term in terms])
        at = np.maximum(at, self.replicates)
        return Allocation(variances, slopes, at, costs, existing, floors, self.replicates)

    def extended(self, indices: list[Index], terms: list[Term]) -> Allocation:
        """The sampled terms, and then `terms`: the differences at `indices`, and values."""
        empirical, values = self.model.empirical, len(terms) - len(indices)
        like = [*range(len(empirical.terms)), *[0] * len(indices)]
        like += [max(empirical.summed, key=lambda at: not empirical.terms[at].differenced)] * values
        variances, slopes, at = (
            self.variances[:, like],
            self.slopes[:, like],
            empirical.samples[like],
        )
        if indices:
            new = slice(len(empirical.terms), len(like) - values)
            variances[:, new] = np.array([self.predict(index).variance for index in indices]).T
            slopes[:, new], at[new] = self.model.new_slope[self._pools, None], 1
        for column, term in enumerate(terms, start=len(empirical.terms)):
            if term in self._proposed:
                variances[:, column], at[column] = self._proposed[term], 1
                slopes[:, column] = self.model.new_slope[self._pools]
        if 0 not in empirical.summed:  # the root then enters neither the sum nor the bias
            variances[:, 0] = 0.0
        return self.table([*empirical.terms, *terms], variances, slopes, at)

    def price(self, target: float) -> float:
        """The work that one more unit of variance would save, if the error is to be `target`."""
        empirical = self.model.empirical
        costs = np.array([self.budget.cost(term) for term in empirical.terms])
        effort = float(np.sqrt(self.variances.max(axis=0) * costs).sum())
        order = 1 + float(self.slopes[0].mean())
        growth = max(float((self.variances / empirical.samples).sum(axis=1).max()) / target**2, 1.0)
        return (effort / target**2) ** 2 * math.pow(growth, 1 / order - 1)
