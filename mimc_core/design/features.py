"""A statistic as the planner calls it: on flat arrays, whatever the shape of its features."""

import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

from mimc_core.design.labels import Labels, labels_of_each_output, labels_of_joint
from mimc_core.errors import ConfigError
from mimc_core.indices import Flags, Floats
from mimc_core.inference.empirical import Linear
from mimc_core.ledger.state import Probe
from mimc_core.outputs import Form, flat
from mimc_core.sampler import Sampler
from mimc_core.statistics import Statistic

_FEW = 32  # features, whose whole covariance is kept
_MOST_PRODUCTS = 2**23
_FOLDS, _MOST_IN_FOLDS = 8, 2**12  # with more covariances than this, two folds must do


class Reshaping(Statistic):
    """A statistic whose groups of features are not the sampler's outputs.

    It gives its value in the form that users see, and labels that itself.
    """

    @property
    @abstractmethod
    def may_jump(self) -> bool:
        """Whether its features would disguise an output that takes only two values."""

    @abstractmethod
    def labels(self, estimates: Form, by_output: bool) -> Labels: ...


class Features:
    def __init__(self, statistic: Statistic, sampler: Sampler, form: Form) -> None:
        self._sampler = sampler
        self.statistic, self._form = (
            statistic.prepare(sampler, form.shaped(np.zeros(form.size))),
            form,
        )

    def initialised(self, probe: Probe, trials: Floats, has_folds: bool = False) -> Probe:
        """`probe` with the statistic's first state, and the layout of its features."""
        state = np.asarray(self.statistic.initial_state(trials), dtype=float)
        shape = np.shape(self.statistic.features(trials, state))
        fits = shape[:-1][:2] in (trials.shape, trials.shape[:1]) and all(shape)
        if not (fits or isinstance(self.statistic, Reshaping)):
            what = f"features of shape {trials.shape} or {trials.shape[:1]}, with one more axis"
            raise ConfigError.expected("statistic", what, shape)
        count, block = math.prod(shape[1:]), shape[-1]
        if block > 1 and count * block > _MOST_PRODUCTS:
            raise ConfigError(
                f"needs {count * block:,} covariances at each index, and a run keeps at most "
                f"{_MOST_PRODUCTS:,}. Have the sampler return only the outputs that it needs",
                "statistic",
            )
        block = count if count <= _FEW else block
        blocks = count // block * (block > 1), block
        folds = has_folds * (_FOLDS if count * block <= _MOST_IN_FOLDS else 2)
        return attrs.evolve(probe, state=state, features=shape[1:], blocks=blocks, folds=folds)

    def of(self, values: Floats, state: Floats) -> Floats:
        """From (solves, samples, outputs) to (solves, samples, features)."""
        made = self.statistic.features(values.reshape(-1, values.shape[2]), state)
        return np.asarray(made, dtype=float).reshape(*values.shape[:2], -1)

    def linearised(self, probe: Probe, means: Floats, errors: Floats) -> Linear:
        return self.linear(
            means.reshape(probe.features), errors.reshape(probe.features), probe.state
        )

    def linear(self, means: Floats, errors: Floats, state: Floats) -> Linear:
        """From means and errors in the shape of the features."""
        shape = means.shape
        with np.errstate(all="ignore"):  # early means may lie outside the statistic's domain
            value, gradient, bias = self.statistic.linearise(means, errors, state)
        numbers = flat(value)
        gradient = np.reshape(gradient, (math.prod(shape[:-1]), -1, shape[-1]))
        bias = np.broadcast_to(np.ravel(bias), numbers.shape)
        form = self._form_of(value, len(shape) > 1)
        may_jump = isinstance(self.statistic, Reshaping) and self.statistic.may_jump
        return Linear(numbers, gradient, bias, form, self.statistic.fewest_samples(), may_jump)

    def unrefined(self, probe: Probe) -> Flags:
        """The features whose means are taken from the coarsest index alone."""
        marked = np.zeros(probe.features, bool)
        marked[..., self.statistic._unrefined(probe.state)] = True
        return marked.ravel()

    def labels(self, estimates: Form, by_output: bool) -> Labels:
        """`by_output` is false for a statistic of all the outputs together."""
        if isinstance(self.statistic, Reshaping):
            return self.statistic.labels(estimates, by_output)
        if by_output:
            return labels_of_each_output(self.statistic, self._sampler, self._form, estimates)
        return labels_of_joint(self.statistic, estimates)

    def _form_of(self, value: Any, by_output: bool) -> Form:
        if not by_output or isinstance(self.statistic, Reshaping):
            return Form.of(value)
        more = np.shape(value)[1:]
        return Form(tuple((*shape, *more) for shape in self._form.shapes), self._form.names)
