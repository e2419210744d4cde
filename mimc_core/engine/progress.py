"""What watchers of a run are told."""

from collections.abc import Callable

import attrs

from mimc_core.execution.prices import Prices
from mimc_core.indices import Floats
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.state import State
from mimc_core.planning.forecast import Forecast


@attrs.frozen
class Progress:
    state: State
    _prices: Prices
    _model: ErrorModel | None
    forecast: Forecast | None
    _work_before_round: float
    _round_work: float

    @property
    def seconds(self) -> float:
        return self.state.seconds

    @property
    def work(self) -> float:
        return self._prices.spent(self.state)

    @property
    def round_fraction(self) -> float:
        done = self.work - self._work_before_round
        return min(done / self._round_work, 1.0) if self._round_work else 0.0

    @property
    def estimate(self) -> Floats | None:
        """The estimate after the last finished round, to which `rmse` belongs too."""
        return None if self._model is None else self._model.empirical.estimate

    @property
    def rmse(self) -> Floats | None:
        return None if self._model is None else self._model.rmse

    @property
    def forecast_range(self) -> tuple[float, float] | None:
        """The range of the run's total seconds; None while it is too early to tell."""
        return self.forecast.seconds_range if self.forecast and self.forecast.settled else None


Watcher = Callable[[Progress], str | None]
"""Called as tasks finish, and a few times a second besides. A returned reason stops the run."""
