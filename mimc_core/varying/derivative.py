"""The derivative of a statistic g(m) in an option, which is g'(m) m' by the chain rule.

The means m of the features and their derivatives m' come from a `Stencil`, by the central formulas
of fourth order. Those of second order use the inner two points alone. The distance between the two
answers counts as the bias of the step, which is halved until that suits the tolerance.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from mimc_core.design.declarations import check_outputs
from mimc_core.design.features import Features, Reshaping
from mimc_core.design.labels import Labels
from mimc_core.errors import ConfigError
from mimc_core.indices import Floats
from mimc_core.inference.empirical import Linear, ratio
from mimc_core.outputs import Form, flat
from mimc_core.sampler import Sampler
from mimc_core.statistics import Linearisation, Mean, Statistic, Variance
from mimc_core.statistics.base import BIAS_SHARE, aims
from mimc_core.varying.family import places, without_first_axis
from mimc_core.varying.stencil import FAR, KEY, MOST_HALVINGS, OFFSETS, Stencil

_TANGENT_STEP = 2.0**-8  # of the step, over which g is differenced along m'
_SIGNIFICANT, _SURE = 2.0, 4.0  # standard errors. A false alarm would shorten the step for good
# A step that leaps over a whole rise gives small answers, however steep that is. They are seldom
# this close to each other.
_RESOLVED = 1 / 100
_HALVINGS_AT_ONCE = 3


def check_differentiable(statistic: Statistic) -> None:
    kind = type(statistic)
    is_exact = kind.linearise is Statistic.linearise or isinstance(statistic, Mean | Variance)
    if not is_exact or kind.adapt is not Statistic.adapt:
        raise ConfigError(
            f"{kind.__name__} bounds an error of its own, as of a smoothing, and that bound does "
            "not hold for its derivative. Use `sweep`, or a statistic such as mean or variance",
            KEY,
        )


def _through(gradient: Floats, errors: Floats) -> Floats:
    """For each estimate, the most that such errors of the features can move it."""
    return np.ravel(np.abs(gradient) @ errors.reshape(len(gradient), -1, 1))


class _State(NamedTuple):
    halvings: float
    inner: Floats

    def packed(self) -> Floats:
        return np.append([self.halvings, self.inner.ndim, *self.inner.shape], self.inner)

    @classmethod
    def of(cls, packed: Floats) -> "_State":
        shape, inner = np.split(packed[2:], [int(packed[1])])
        return cls(packed[0], inner.reshape(shape.astype(int)))


class _Fit(NamedTuple):
    """The arrays are by estimate."""

    linear: Linear
    """Its gradient has the features of the formulas of fourth order only."""
    gap: Floats
    """The distance from the answer of second order."""
    gap_error: Floats

    def clear_gap(self, standard_errors: float) -> Floats:
        return np.maximum(self.gap - standard_errors * self.gap_error, 0.0)


class Derivative(Reshaping):
    """Along the last axis, the features are m' and m, and then what the fourth order adds to each.

    The mean's derivative does not depend on m, which is then left out.
    """

    _outputs: Form
    _inner: Features
    """The statistic at the option's own value. `prepare` sets both of these."""

    def __init__(self, statistic: Statistic, stencil: Stencil) -> None:
        self.statistic, self._stencil = statistic, stencil

    def prepare(self, sampler: Sampler, example: Any) -> Statistic:
        prepared, centre = copy.copy(self), self._stencil.first
        prepared._outputs = without_first_axis(Form.of(example))
        check_outputs(centre, type(centre).__name__, prepared._outputs)
        prepared._inner = Features(self.statistic, centre, prepared._outputs)
        check_differentiable(prepared._inner.statistic)
        return prepared

    @property
    def _is_mean(self) -> bool:
        return type(self.statistic) is Mean

    def _by_point(self, values: Floats) -> list[Floats]:
        return [values[:, own] for own in places(self._outputs, len(OFFSETS) + 1)]

    def initial_state(self, values: Floats) -> Floats:
        above = self._by_point(values)[0]
        state = np.asarray(self._inner.statistic.initial_state(above), dtype=float)
        self._check_fixed(above, state)
        return _State(0, state).packed()

    def _check_fixed(self, values: Floats, state: Floats) -> None:
        """The chain rule would miss a statistic that itself reads the option from the sampler."""

        def outcome(sampler: Sampler) -> Floats:
            statistic = Features(self.statistic, sampler, self._outputs).statistic
            made = np.asarray(statistic.features(values, state), dtype=float)
            with np.errstate(all="ignore"):
                return np.append(made, flat(statistic.evaluate(made.mean(axis=0), state)))

        above, below = (outcome(each.sampler) for each in self._stencil.members[:2])
        if not np.array_equal(above, below, equal_nan=True):
            cause = f"{self._stencil.name} changes the statistic itself, and not only the outputs"
            raise ConfigError(f"{cause}. Use `sweep`, or put that part in the sampler", KEY)

    def features(self, values: Floats, state: Floats) -> Floats:
        (*points, steps), inner = self._by_point(values), _State.of(state).inner
        up, down, far_up, far_down = (
            np.asarray(self._inner.statistic.features(each, inner), dtype=float) for each in points
        )
        span = 2 * steps[:, 0].reshape(-1, *(1,) * (up.ndim - 1))
        with np.errstate(invalid="ignore"):  # a failed sample is all zeros
            near, far = [(up - down) / span], [(far_up - far_down) / (FAR * span)]
        if not self._is_mean:
            near, far = [*near, (up + down) / 2], [*far, (far_up + far_down) / 2]
        added = [(a - b) / (FAR**2 - 1) for a, b in zip(near, far, strict=True)]  # Richardson's
        return np.concatenate([*map(np.add, near, added), *added], axis=-1)

    def _chain_rule(self, means: Floats, errors: Floats, state: Floats, step: float) -> Linear:
        """From m' and m. The statistic is differenced along m', over `step` of the option."""
        if self._is_mean:
            return self._inner.linear(means, errors, state)
        (slope, centre), (slope_error, error) = np.split(means, 2, -1), np.split(errors, 2, -1)
        error = error + step * slope_error

        def along(direction: Floats) -> tuple[Linear, Floats, Floats]:
            """The statistic, and the derivatives of its value and of its gradient."""
            up, down = (
                self._inner.linear(centre + t * direction, error, state) for t in (step, -step)
            )
            rise, bend = up.value - down.value, up.gradient - down.gradient
            middle = up._replace(gradient=(up.gradient + down.gradient) / 2)
            return middle, rise / (2 * step), bend / (2 * step)

        middle, value, of_centre = along(slope)
        # Errors e in m and e' in m' leave g'' e e', the whole error where the tangent is flat.
        bias = _through(along(slope_error)[2], error)
        bias[~np.isfinite(middle.bias)] = np.inf
        return Linear(value, np.concatenate([middle.gradient, of_centre], -1), bias, middle.form)

    def _fit(self, means: Floats, errors: Floats, state: Floats) -> _Fit:
        (best, added), (error, added_error) = np.split(means, 2, -1), np.split(errors, 2, -1)
        halvings, inner = _State.of(state)
        step = _TANGENT_STEP * self._stencil.step / 2**halvings
        linear = self._chain_rule(best, error, inner, step)
        plain = self._chain_rule(best - added, error, inner, 2 * step)  # so the gap has both errors
        gap = np.abs(linear.value - plain.value)
        return _Fit(linear, gap, _through(linear.gradient, added_error))

    def evaluate(self, means: Floats, state: Floats) -> Any:
        return self.linearise(means, np.zeros_like(means), state).value

    def linearise(self, means: Floats, errors: Floats, state: Floats) -> Linearisation:
        fit = self._fit(means, errors, state)
        value, gradient, bias, form, *_ = fit.linear
        gradient = np.concatenate([gradient, np.zeros_like(gradient)], axis=-1)
        return Linearisation(form.shaped(value), gradient, bias + fit.clear_gap(_SIGNIFICANT))

    def adapt(
        self, means: Floats, errors: Floats, state: Floats, rmse: Floats, tolerances: Floats
    ) -> Floats | None:
        """Halve the step while its bias is large beside the tolerance, or beside the derivative."""
        fit, (halvings, inner) = self._fit(means, errors, state), _State.of(state)
        sure, allowed = fit.clear_gap(_SURE), np.where(tolerances > 0, tolerances, rmse)
        resolved = _RESOLVED * (np.abs(fit.linear.value) + _SURE * fit.gap_error)
        too_long = sure > np.minimum(BIAS_SHARE * allowed, resolved)
        too_long |= fit.clear_gap(_SIGNIFICANT) > 2 * BIAS_SHARE * np.maximum(rmse, tolerances)
        too_long &= tolerances < np.inf
        if halvings >= MOST_HALVINGS or not too_long.any():
            return None
        excess = ratio(sure, np.minimum(BIAS_SHARE / 2 * aims(rmse, tolerances), resolved), np.inf)
        more = np.clip(np.ceil(np.log2(excess[too_long].max()) / 2), 1, _HALVINGS_AT_ONCE)
        return _State(min(halvings + more, MOST_HALVINGS), inner).packed()

    @property
    def may_jump(self) -> bool:
        return True

    def fewest_samples(self) -> int:
        return self._inner.statistic.fewest_samples()

    def labels(self, estimates: Form, by_output: bool) -> Labels:
        return self._inner.labels(estimates, by_output)
