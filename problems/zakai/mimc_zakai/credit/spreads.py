"""The fair spreads of tranches, as a statistic of their losses at the payment dates."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats
from mimc_kit.numbers import number
from mimc_zakai.credit.payoffs import Tranche
from mimc_zakai.loss_problem import LossProblem

_BASIS_POINTS = 1e4


@attrs.frozen
class Spreads(mimc.Statistic):
    """In basis points a year, with payments at the problem's `dates`, discounted at `rate`."""

    rate: float = number(0.04, "a yearly rate from -1 to 1 (4% is 0.04)", lambda x: abs(x) <= 1)

    def prepare(self, sampler: mimc.Sampler, example: Any) -> mimc.Statistic:
        if not (
            isinstance(sampler, LossProblem) and isinstance(sampler.resolved_functional, Tranche)
        ):
            message = (
                'spreads are those of tranches. Use a Zakai problem with functional = "tranche"'
            )
            raise ConfigError(message, "statistic")
        return _Legs(self.rate, sampler.report_dates, sampler.resolved_functional.names())

    def features(self, values: Floats, state: Floats) -> Floats:
        return values

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        raise ConfigError("spreads need the problem's dates; call `prepare` first", "statistic")

    def exact_value(self, sampler: mimc.Sampler) -> Any:
        legs, losses, state = self.prepare(sampler, None), sampler.exact_value(), np.zeros(0)
        if losses is None:
            return None
        return legs.evaluate(legs.features(np.reshape(losses, (1, -1)), state)[0], state).tolist()


@attrs.frozen
class _Legs(mimc.Statistic):
    """A fair spread is the mean of the protection leg over that of the premium leg."""

    rate: float
    dates: Sequence[float]
    names: Sequence[str]

    def features(self, values: Floats, state: Floats) -> Floats:
        """The value of each tranche's protection, and then that of a unit premium on each."""
        losses = values.reshape(len(values), len(self.dates), -1)
        discount = np.exp(-self.rate * np.array(self.dates))
        protection = discount - np.append(discount[1:], 0)  # pays a period's new losses at its end
        premium = discount * np.diff(self.dates, prepend=0)  # is paid on what is left
        return np.concatenate([protection @ losses, premium @ (1 - losses)], axis=1)

    def evaluate(self, means: Floats, state: Floats) -> Floats:
        protection, annuity = means.reshape(2, -1)
        return np.asarray(_BASIS_POINTS * protection / annuity)

    def output_names(self) -> Sequence[str]:
        return self.names
