"""The interface of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.outputs import flat
from mimc_core.sampler import Sampler

_SMALL_STEP = 1e-6  # of a mean, or of its spread
_DIFFERENCE = 1e-3  # of a standard error

BIAS_SHARE = 0.3  # of a tolerance, above which a statistic's own bias is worth starting again


def aims(rmse: Floats, tolerances: Floats) -> Floats:
    """The errors to prepare for. A budget is taken to buy a thousand times the work so far."""
    return np.where(tolerances > 0, tolerances, rmse / 30)


class Linearisation(NamedTuple):
    value: Any
    gradient: Floats
    """Of the shape of `value`, with one more axis for the features."""
    bias: Floats | float = 0.0
    """What the statistic itself gets wrong, as by smoothing. Infinite if it cannot tell yet."""


class Statistic(ABC):
    """A function of the means of some features of the outputs:

        class RootMeanSquare(Statistic):
            def features(self, values, state):
                return values[:, :, None] ** 2

            def evaluate(self, means, state):
                return np.sqrt(means[:, 0])

    The run holds its linearisation to the tolerance. `state` is an array that the run keeps for
    the statistic, such as a centre or a grid.
    """

    @abstractmethod
    def features(self, values: Floats, state: Floats) -> Floats:
        """From `values[sample, output]`, either `[sample, output, feature]` for a statistic of each
        output by itself, or `[sample, feature]` for one of them all together. If each output has k
        numbers with features of their own, `[sample, output, k, feature]`."""

    @abstractmethod
    def evaluate(self, means: Floats, state: Floats) -> Any:
        """The statistic, from the means of the features: `[output]` or `[output, k]` for each
        output by itself, and otherwise a number, an array or a dict of them."""

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        """By default, by central differences. `errors` are the standard errors of the means."""
        value = self.evaluate(means, state)
        centre = flat(value).reshape(*means.shape[:-1], -1)

        def moved(steps: Floats, feature: int) -> list[Floats]:
            step = steps * (np.arange(means.shape[-1]) == feature)
            sides = (self.evaluate(means + sign * step, state) for sign in (1, -1))
            return [flat(side).reshape(centre.shape) for side in sides]

        steps = np.maximum(_DIFFERENCE * errors, _SMALL_STEP * np.minimum(np.abs(means), errors))
        steps = np.maximum(steps, 1e-11 * np.abs(means)) + 1e-150
        slopes, curvature = [], np.zeros(centre.shape)
        for feature in range(means.shape[-1]):
            up, down = moved(steps, feature)
            slopes.append((up - down) / (2 * steps[..., feature, None]))
            # Where the slope vanishes, the curvature is all the error there is.
            curvature += np.abs(sum(moved(errors, feature)) / 2 - centre)
        return Linearisation(value, np.stack(slopes, axis=-1), curvature)

    def prepare(self, sampler: Sampler, example: Any) -> "Statistic":
        """The statistic to use on outputs of the form of `example`. It may raise `ConfigError`."""
        return self

    def initial_state(self, values: Floats) -> Floats:
        """The first state, from `values[sample, output]` of two trials at the coarsest index."""
        return np.zeros(0)

    def fewest_samples(self) -> int:
        """With fewer samples than this at the coarsest index, the error counts as unknown."""
        return 0

    def adapt(
        self, means: Floats, errors: Floats, state: Floats, rmse: Floats, tolerances: Floats
    ) -> Floats | None:
        """After each round, None; or a better state, with which all samples are solved again.

        `rmse`, without the statistic's own bias, and `tolerances` are for the flat estimates. The
        tolerances are zero if only a budget ends the run.
        """
        return None

    def coordinates(self) -> Sequence[float] | Floats | None:
        """The positions along the last axis of the statistic, if it has one of its own."""
        return None

    def output_names(self) -> Sequence[str] | None:
        """A name for each number of a statistic of all outputs together."""
        return None

    def exact_value(self, sampler: Sampler) -> Any:
        """The true statistic, where it is known. It judges estimates and never enters one."""
        return None
