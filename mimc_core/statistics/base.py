"""The interface of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.outputs import flat
from mimc_core.sampler import Sampler

_SMALL_STEP = 1e-6  # of a mean, or of its spread
_DIFFERENCE = 1e-3  # of a standard error
FAR = 4  # standard errors, over which a linearisation should hold
_BENT, _HALVINGS = 0.1, 6

BIAS_SHARE = 0.3  # of a tolerance, above which a statistic's own bias is worth starting again


def aims(rmse: Floats, tolerances: Floats) -> Floats:
    """The errors to prepare for. A budget is taken to buy a thousand times the work so far."""
    return np.where(tolerances > 0, tolerances, rmse / 30)


def _beyond_linear(moved: Callable[..., Floats], centre: Floats, linear: Floats) -> Floats:
    """The error that a tangent misses, which would itself give the error `linear`.

    `moved(k)` is the statistic with one mean moved by k standard errors, and `centre` is moved(0).
    """
    low, high = moved(-FAR), moved(FAR)
    near, far = (moved(-1) + moved(1)) / 2 - centre, ((low + high) / 2 - centre) / FAR
    # Means that are off by luck may hide the edge of the function's domain,
    bend = np.maximum(np.abs(near), np.where(np.isfinite(far), np.abs(far), linear))
    if not (bend > _BENT * linear).any():
        return np.asarray(bend)
    # or a pole, at which the change over an interval grows as that is halved.
    start, width = np.full((*centre.shape[:-1], 1), -float(FAR)), 2.0 * FAR
    for _ in range(_HALVINGS):
        middle = moved(start + (width := width / 2))
        left, right = (np.abs(middle - end) / (bend + linear + 1e-300) for end in (low, high))
        upper = np.nansum(right - left, axis=-1, keepdims=True) > 0
        start, low, high = start + upper * width, *np.where(upper, [middle, high], [low, middle])
    return np.asarray(np.fmax(bend, np.abs(high - low) / FAR))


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

        def moved(steps: Floats, feature: int) -> Floats:
            step = steps * (np.arange(means.shape[-1]) == feature)
            return flat(self.evaluate(means + step, state)).reshape(centre.shape)

        steps = np.maximum(_DIFFERENCE * errors, _SMALL_STEP * np.minimum(np.abs(means), errors))
        steps = np.maximum(steps, 1e-11 * np.abs(means)) + 1e-150
        slopes, curvature = [], np.zeros(centre.shape)
        for feature in range(means.shape[-1]):
            up, down = moved(steps, feature), moved(-steps, feature)
            slopes.append((up - down) / (2 * steps[..., feature, None]))
            linear = np.abs(slopes[-1]) * errors[..., feature, None]
            curvature += _beyond_linear(lambda k, f=feature: moved(k * errors, f), centre, linear)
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

    def _unrefined(self, state: Floats) -> slice:
        """Features, along the last axis, whose means are those of the coarsest index alone.

        They serve to examine the law, which their noisy differences would only blur.
        """
        return slice(0)

    def coordinates(self) -> Sequence[float] | Floats | None:
        """The positions along the last axis of the statistic, if it has one of its own."""
        return None

    def output_names(self) -> Sequence[str] | None:
        """A name for each number of a statistic of all outputs together."""
        return None

    def exact_value(self, sampler: Sampler) -> Any:
        """The true statistic, where it is known. It judges estimates and never enters one."""
        return None
