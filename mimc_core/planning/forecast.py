"""What the whole run will cost: the model's plan for the tolerance, at three degrees of caution."""

import math
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats
from mimc_core.inference.error_model import ErrorModel
from mimc_core.planning.budget import Budget
from mimc_core.planning.planner import Planner
from mimc_core.planning.setting import Round, Setting

# For the likely, the low and the high forecast. The run itself ends with a caution of 1, but by
# then its figures are far less uncertain than they are now.
_CAUTIONS = 0.3, -1.0, 2.0
_SETTLED_RANGE = 16.0
_TIMING_FACTOR = 1.5


class Forecast(NamedTuple):
    """Work and seconds are totals, which include what has been spent so far."""

    end: Round
    bias: Floats
    reachable: bool
    work: float
    seconds: float
    work_range: tuple[float, float]
    seconds_range: tuple[float, float]
    settled: bool
    """False while it is too early to tell."""


@np.errstate(all="ignore")
def forecast(model: ErrorModel, setting: Setting, budget: Budget, ranged: bool = True) -> Forecast:
    """Unless it is `ranged`, it takes a third of the time, and its ranges are too narrow."""
    goal, spent, elapsed = setting.goal, budget.spent, budget.state.seconds
    works, seconds = [], []
    for caution in reversed(_CAUTIONS if ranged else _CAUTIONS[:1]):
        planner = Planner(likely := model.at_caution(caution), setting, budget)
        choice = planner.forecast() if goal.has_tolerance or goal.samples else None
        reachable = (
            choice is None
            or not goal.has_tolerance
            or (choice.bias.max() < 1 and not model.lattice.bias_unknown)
        )
        if choice is None or not budget.affords(choice.round.counts):
            reachable = choice is None
            choice = planner.best_within_budget()
        works.append(spent + choice.work)
        seconds.append(budget.seconds(choice.round.counts))
    assert choice is not None
    worst = planner.predictions.bias.argmax()
    left = choice.bias[worst] / planner.predictions.bias[worst] if choice.bias[worst] else 0.0
    low = min(seconds) / _TIMING_FACTOR
    high = min(max(seconds) * _TIMING_FACTOR, budget.seconds_left)
    return Forecast(
        choice.round,
        np.where(np.isinf(likely.bias), math.inf, np.nan_to_num(likely.bias) * left),
        bool(reachable),
        works[-1],
        elapsed + seconds[-1],
        (min(works), max(works)),
        (elapsed + low, elapsed + max(high, seconds[-1])),
        budget.state.rounds > 1 and max(works) <= _SETTLED_RANGE * min(works),
    )
