"""What the next round should sample. It approaches the tolerance in stages, keeping all samples."""

import math
from collections.abc import Iterator, Sequence

from mimc_core.engine.budget import Budget
from mimc_core.engine.choice import MOST_BIAS, Choice, Chooser
from mimc_core.engine.evidence import OutputEvidence
from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.engine.ladder import Ladder, Rung
from mimc_core.engine.pilot import pilot_indices
from mimc_core.engine.state import PROBE_SAMPLES
from mimc_core.errors import ConfigError
from mimc_core.indices import corner_of
from mimc_core.methods import Term

_STAGE = 4.0  # the most that one round tightens the error by
_LAST_STAGE = 2.0  # the last round starts this close, so that it does not overshoot
_AIM = 0.99  # just inside the tolerance, or small top-up rounds would follow
_REACH = 4  # levels beyond those sampled that a prediction is trusted for
_TINY = 1e-150


def first_round(hierarchy: Hierarchy, budget: Budget) -> Choice:
    """The pilot, or as much of it as the budget affords."""
    chooser, indices = Chooser(hierarchy, []), pilot_indices(hierarchy)
    round_up, least = chooser.allocator.round_up, hierarchy.job.min_samples
    for size in range(len(indices), 0, -1):
        terms = [term for part in chooser.terms(indices[:size]) for term in part]
        for most in (math.inf, least, *([2] if size == 1 else [])):
            counts = {term: round_up(min(chooser.floor(term), most)) for term in terms}
            if budget.affords(counts):
                return Choice(frozenset(indices[:size]), counts, [])
    needed = (counts[terms[0]] + PROBE_SAMPLES) * hierarchy.cost(terms[0])
    if needed > (max_work := hierarchy.job.goal.max_work or math.inf):
        what = f"at least {needed:.3g}, the cost of the first few samples"
        raise ConfigError.expected("max_work", what, max_work)
    return Choice(frozenset(indices[:1]), counts, [])


class Planner:
    def __init__(
        self, hierarchy: Hierarchy, evidence: Sequence[OutputEvidence], budget: Budget
    ) -> None:
        self._hierarchy, self._evidence, self._budget = hierarchy, evidence, budget
        self._chooser = Chooser(hierarchy, evidence)
        # Where the bias is unknown, only the standard error can be worked on.
        self._errors = [o.rmse if math.isfinite(o.rmse) else o.std_error for o in evidence]
        goals = hierarchy.job.goal.tolerances([output.estimate for output in evidence])
        self.converged = all(o.rmse <= goal for o, goal in zip(evidence, goals, strict=True))
        self._goals = [
            max(goal or error / _STAGE**2, _TINY)
            for goal, error in zip(goals, self._errors, strict=True)
        ]
        self.out_of_budget = False

    def next_round(self) -> Choice | None:
        """None when the run is over: done, out of budget, or as close as it can get."""
        distance = max(e / goal for e, goal in zip(self._errors, self._goals, strict=True))
        stage = max(distance / _STAGE, _LAST_STAGE) if distance > 1.5 * _LAST_STAGE else _AIM
        ladder = self._ladder(stage)
        if self.converged:
            # Floors may still be unmet, or the set not yet of the strategy's shape.
            stage = math.inf
        choice = self._choose(ladder, stage)
        if not self._budget.affords(choice.counts):
            self.out_of_budget = True
            choice = self._best_affordable(ladder, stage, 2 * max(distance, 1)) or choice
            if not self._budget.affords(choice.counts):
                return None
        work, _ = self._budget.added(choice.counts)
        worthwhile = work > 0.01 * self._hierarchy.spent() or not self.out_of_budget
        grows = choice.indices != self._hierarchy.state.indices
        return choice if worthwhile and (work or grows) else None

    def forecast(self) -> tuple[Choice, bool]:
        """Where the run should end, budgets aside, and whether that meets the tolerance."""
        ladder = self._ladder(_AIM)
        rung, tolerances = self._target(ladder, _AIM)
        reachable = all(b < goal for b, goal in zip(rung.bias, self._goals, strict=True))
        return self._chooser.counts_for(rung, tolerances), reachable

    def _ladder(self, stage: float) -> Ladder:
        return Ladder(self._hierarchy, self._evidence, [stage * goal for goal in self._goals])

    def _target(self, ladder: Ladder, stage: float) -> tuple[Rung, list[float]]:
        """The cheapest rung, and the tolerances that it can meet."""
        tolerances = [stage * goal for goal in self._goals]
        if rung := self._chooser.cheapest(ladder, tolerances):
            return rung, tolerances
        # Out of reach. Sampling far below the bias that remains would buy nothing.
        rungs = list(ladder)
        floors = [min(biases) for biases in zip(*(rung.bias for rung in rungs), strict=True)]
        if math.inf in floors:
            return rungs[0], tolerances
        relaxed = [
            tol if floor <= MOST_BIAS * tol else math.hypot(1.1 * floor, tol / 3)
            for floor, tol in zip(floors, tolerances, strict=True)
        ]
        return self._chooser.cheapest(rungs, relaxed) or rungs[-1], relaxed

    def _choose(self, ladder: Ladder, stage: float) -> Choice:
        if stage == math.inf:
            return self._chooser.counts_for(next(iter(ladder)), [math.inf] * len(self._goals))
        target, tolerances = self._target(ladder, stage)
        *_, rung = self._within_reach(ladder, target)
        if rung is not target:
            tolerances = [max(t, 2 * b) for t, b in zip(tolerances, rung.bias, strict=True)]
        return self._chooser.counts_for(rung, tolerances)

    def _within_reach(self, ladder: Ladder, target: Rung) -> Iterator[Rung]:
        """Rungs up to `target`: always one new level, and more while they are cheap to try."""
        hierarchy = self._hierarchy
        sampled, spent = hierarchy.state.indices, hierarchy.spent()
        corner, grown = corner_of(sampled), False
        for rung in ladder:
            new = [Term(index) for index in rung.indices - sampled]
            beyond = max(a - b for a, b in zip(corner_of(rung.indices), corner, strict=True))
            trial = math.fsum(self._chooser.floor(term) * hierarchy.cost(term) for term in new)
            if grown and (beyond > _REACH or (beyond > 1 and trial > spent)):
                return
            yield rung
            if rung is target:
                return
            grown = bool(new)

    def _best_affordable(self, ladder: Ladder, tight: float, loose: float) -> Choice | None:
        best = None
        for _ in range(12 if tight < loose else 0):
            middle = math.sqrt(tight * loose)
            choice = self._choose(ladder, middle)
            if self._budget.affords(choice.counts):
                best, loose = choice, middle
            else:
                tight = middle
        return best
