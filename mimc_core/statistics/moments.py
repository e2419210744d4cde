"""The mean, the variance and the standard deviation of each output."""

from typing import Any

import attrs
import numpy as np

from mimc_core.indices import Floats
from mimc_core.sampler import Sampler
from mimc_core.statistics.base import Linearisation, Statistic


@attrs.frozen
class Mean(Statistic):
    def features(self, values: Floats, state: Floats) -> Floats:
        return values[:, :, None]

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        return means[:, 0]

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        return Linearisation(means[:, 0], np.ones_like(means))

    def exact_value(self, sampler: Sampler) -> Any:
        return sampler.exact_value()


@attrs.frozen
class Variance(Statistic):
    """E (X - c)^2 - (E (X - c))^2. Any centre c gives the same, and one near X keeps the digits."""

    def initial_state(self, values: Floats) -> Floats:
        return np.asarray(values.mean(axis=0))

    def features(self, values: Floats, state: Floats) -> Floats:
        return np.stack([centred := values - state, centred * centred], axis=2)

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        return np.maximum(means[:, 1] - means[:, 0] ** 2, 0.0)

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        gradient = np.stack([-2 * means[:, 0], np.ones(len(means))], axis=1)
        return Linearisation(Variance.evaluate(self, means, state), gradient, errors[:, 0] ** 2)


@attrs.frozen
class Std(Variance):
    def evaluate(self, means: Floats, state: Floats) -> Floats:
        return np.sqrt(Variance.evaluate(self, means, state))

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        variance, gradient, bias = Variance.linearise(self, means, errors, state)
        # A variance that is lost in its noise e gives a root that is off by sqrt(e), and no more.
        noise = np.abs(errors[:, 1] - 2 * np.abs(means[:, 0]) * errors[:, 0]) + bias
        slope = 0.5 / np.sqrt(np.maximum(variance, noise / 4) + 1e-300)
        return Linearisation(np.sqrt(variance), gradient * slope[:, None], bias * slope)
