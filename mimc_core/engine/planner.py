"""What the next round should sample.

Samples are never thrown away and indices never leave the set, so a round commits only to what
the end of the run is sure to need. The standard error comes down in stages, and an index that is
costly joins only once its ancestors are known well enough to say that it is needed.
"""

import math
from collections.abc import Sequence

from mimc_core.engine.budget import Budget
from mimc_core.engine.choice import MOST_BIAS, Choice, Chooser
from mimc_core.engine.evidence import OutputEvidence
from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.engine.ladder import Ladder, Rung

_STAGE = 4.0  # the most that one round lowers the standard error by
_NEAR = 1.5  # times the tolerance: where the standard error waits while the set grows
_ALMOST = 1.07  # where a large round stops, as the safe variances it plans with will shrink
_AIM = 0.98  # just inside the tolerance, or tiny top-up rounds would follow
_FAR = 1e-4
_TINY = 1e-150


class Planner:
    def __init__(
        self, hierarchy: Hierarchy, evidence: Sequence[OutputEvidence], budget: Budget
    ) -> None:
        self._hierarchy, self._evidence, self._budget = hierarchy, evidence, budget
        self._chooser = Chooser(hierarchy, evidence)
        # Where the bias is unknown, only the standard error can be worked on.
        self._errors = [o.rmse if math.isfinite(o.rmse) else o.std_error for o in evidence]
        goals = hierarchy.job.goal.tolerances([output.estimate for output in evidence])
        self._met = all(o.rmse <= goal for o, goal in zip(evidence, goals, strict=True))
        self._goals = [
            max(goal or error / _STAGE**3, _TINY)
            for goal, error in zip(goals, self._errors, strict=True)
        ]
        self._ladder = Ladder(hierarchy, evidence, self._goals)
        self.out_of_budget = False

    def next_round(self) -> Choice | None:
        """None when the run is over: done, out of budget, or as close as it can get."""
        if self._met:
            # Floors may still be unmet, or the set not yet of the strategy's shape.
            choice = self._chooser.counts_for(next(iter(self._ladder)), self._scaled(math.inf))
        else:
            choice = self._step_towards(self._affordable_scale())
        if not self._budget.affords(choice.counts):
            self.out_of_budget = True
            return None
        work, _ = self._budget.added(choice.counts)
        least = 0.01 * self._hierarchy.spent() if self.out_of_budget else 0.0
        # A round that was cut short can leave indices that have their samples but have not joined.
        joins = not work and choice.indices > self._hierarchy.state.indices
        return choice if work > least or joins else None

    def forecast(self, scale: float = 1.0) -> Choice:
        """Where the run should end, budgets aside, at `scale` times the tolerance."""
        return self._chooser.counts_for(*self._target(scale * _AIM))

    def sampling_alone(self) -> Choice:
        """What the present set would need to meet the tolerance if it had no bias."""
        unbiased = Rung(self._hierarchy.state.indices, [0.0] * len(self._goals))
        return self._chooser.counts_for(unbiased, self._goals)

    def is_reachable(self, choice: Choice) -> bool:
        return all(bias < goal for bias, goal in zip(choice.bias, self._goals, strict=True))

    def _scaled(self, scale: float) -> list[float]:
        return [scale * goal for goal in self._goals]

    def _affordable_scale(self) -> float:
        """The least multiple of the tolerance that the budget is forecast to reach."""
        if not self._hierarchy.job.goal.has_budget or self._budget.affords(self.forecast().counts):
            return 1.0
        self.out_of_budget = True
        return self._least_affordable(1.0)

    def best_within_budget(self) -> Choice:
        """Where the budget should end the run, however far that is past this round's goal."""
        return self.forecast(self._least_affordable(_FAR))

    def _least_affordable(self, tight: float) -> float:
        loose = 2 * max(1.0, *(e / g for e, g in zip(self._errors, self._goals, strict=True)))
        while loose > 1.005 * tight:
            middle = math.sqrt(tight * loose)
            if self._budget.affords(self.forecast(middle).counts):
                loose = middle
            else:
                tight = middle
        return loose

    def _target(self, scale: float) -> tuple[Rung, list[float]]:
        """The cheapest rung, and the tolerances that it can meet."""
        tolerances = self._scaled(scale)
        if rung := self._chooser.cheapest(self._ladder, tolerances):
            return rung, tolerances
        # Out of reach. Sampling far below the bias that remains would buy nothing.
        rungs = list(self._ladder)
        floors = [min(biases) for biases in zip(*(rung.bias for rung in rungs), strict=True)]
        blocked = zip(self._evidence, floors, tolerances, strict=True)
        only_noise = not any(o.sees_bias for o, floor, tol in blocked if floor > MOST_BIAS * tol)
        if math.inf in floors or (only_noise and self._distance(tolerances) > _NEAR):
            return rungs[0], tolerances
        relaxed = [
            tol if floor <= MOST_BIAS * tol else math.hypot(1.1 * floor, tol / 3)
            for floor, tol in zip(floors, tolerances, strict=True)
        ]
        return self._chooser.cheapest(rungs, relaxed) or rungs[-1], relaxed

    def _commit(self, scale: float, blind: bool) -> tuple[Rung, list[float], bool]:
        """The rung for this round, its tolerances, and whether the set needs to grow no further."""
        ladder, tolerances = self._ladder, self._scaled(scale)
        rung = self._chooser.cheapest(ladder.within_reach(blind), tolerances)
        if rung is None and (ladder.is_limited or ladder.cut_at is None):
            target, tolerances = self._target(scale)
            rung = next((each for each in ladder.within_reach(blind) if each is target), None)
            if rung is not None:
                return rung, tolerances, True
        chosen = rung or ladder.cut_at
        assert chosen is not None
        return chosen, tolerances, chosen is not ladder.cut_at

    def _step_towards(self, scale: float) -> Choice:
        def counts(slack: float, bias_share: float) -> Choice:
            hoped = Rung(rung.indices, [bias_share * b if bias_share else 0.0 for b in rung.bias])
            return self._chooser.counts_for(hoped, [slack * tol for tol in tolerances])

        if (distance := self._distance(self._scaled(scale))) > 2 * _NEAR:
            stage = max(distance / _STAGE, _NEAR)
            blind = not any(output.sees_bias for output in self._evidence)
            rung, tolerances, _ = self._commit(scale * stage, blind)
            if self._distance(tolerances) > _NEAR:  # else the bias has relaxed them
                return counts(1.0, 0.0)
        rung, tolerances, complete = self._commit(scale * _AIM, blind=False)
        if not complete:
            return counts(max(self._distance(tolerances) / _STAGE, _NEAR), 0.0)
        almost = counts(_ALMOST, 0.8)
        grows = rung.indices != self._hierarchy.state.indices
        large = self._budget.added(almost.counts)[0] > 0.3 * self._hierarchy.spent()
        return almost if grows or large else counts(1.0, 1.0)

    def _distance(self, tolerances: Sequence[float]) -> float:
        return max(o.std_error / tol for o, tol in zip(self._evidence, tolerances, strict=True))
