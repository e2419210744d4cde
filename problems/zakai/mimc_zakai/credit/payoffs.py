"""Functionals that are not linear in the loss."""

from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from mimc_core import ConfigError, Floats
from mimc_kit.numbers import increasing_numbers, number
from mimc_zakai.functionals import Payoff
from mimc_zakai.truth import LossLaw

# Half the width of the smoothing on the coarsest grid, in log odds of the loss.
_COARSEST_SMOOTHING = 2.0


def _attachments(values: Sequence[float]) -> tuple[float, ...]:
    points = increasing_numbers(
        "attachments", values, "shares from 0 to 1 (3% is 0.03)", lambda x: 0 <= x <= 1
    )
    if len(points) < 2:
        raise ConfigError.expected("attachments", "both ends of a tranche, as in [0, 0.03]", values)
    return points


def _levels(values: Sequence[float]) -> tuple[float, ...]:
    return increasing_numbers(
        "levels", values, "losses between 0 and 1 (3% is 0.03)", lambda x: 0 < x < 1
    )


@attrs.frozen
class Tranche(Payoff):
    """The part of (1 - recovery) L between neighbouring attachments, as a share of their gap."""

    attachments: tuple[float, ...] = attrs.field(
        default=(0, 0.03, 0.06, 0.09), converter=_attachments
    )
    recovery: float = number(0.4, "a share with 0 <= recovery < 1", lambda x: 0 <= x < 1)

    def names(self) -> list[str]:
        return [f"{100 * a:.10g}-{100 * b:.10g}%" for a, b in pairwise(self.attachments)]

    def values(self, losses: Floats, level: int) -> list[Floats]:
        most = 1 - self.recovery

        def excess(point: float) -> Floats:
            # The true loss is in [0, 1]. Clipping a discrete one there would only add kinks.
            if point >= most:
                return np.zeros_like(losses)
            return np.maximum(most * losses - point, 0) if point else most * losses

        ends = pairwise(zip(self.attachments, map(excess, self.attachments), strict=True))
        return [(over_a - over_b) / (b - a) for (a, over_a), (b, over_b) in ends]

    def expectations(self, law: LossLaw) -> list[float]:
        most = 1 - self.recovery
        return [
            most * (law.excess(a / most) - law.excess(b / most)) / (b - a)
            for a, b in pairwise(self.attachments)
        ]


@attrs.frozen
class Distribution(Payoff):
    """P(L <= x) for each x in `levels`, with the step smoothed.

    The width shrinks as sqrt(h), so the smoothing's bias is one more h^2 term in the differences,
    where the engine sees it. Refining the width as a third direction takes four times the work.
    """

    levels: tuple[float, ...] = attrs.field(default=(0.01, 0.02, 0.05), converter=_levels)

    def names(self) -> list[str]:
        return [f"P(L <= {level:.10g})" for level in self.levels]

    def values(self, losses: Floats, level: int) -> list[Floats]:
        inside = np.clip(losses, 1e-300, 1 - 1e-16)
        log_odds = np.log(inside / (1 - inside))
        width = _COARSEST_SMOOTHING / 2 ** (level / 2)
        return [_smooth_step((np.log(x / (1 - x)) - log_odds) / width) for x in self.levels]

    def expectations(self, law: LossLaw) -> list[float]:
        return [law.cdf(level) for level in self.levels]


def _smooth_step(x: Floats) -> Floats:
    """A twice differentiable step from 0 to 1 over [-1, 1].

    The second moment of its slope is zero, so smoothing with it has a bias of order width^4.
    """
    x = np.clip(x, -1, 1)
    square = x * x
    return 0.5 + x * (105 - square * (175 - square * (147 - 45 * square))) / 64
