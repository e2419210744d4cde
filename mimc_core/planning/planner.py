"""What the next round should sample: continuation towards the tolerance.

Each round aims at an error a few times smaller than the last, and takes the cheapest index set and
counts for it. So the bias and the variance come down together, and a costly index joins only once
the run is close enough to know that it is needed. Errors are in units of the tolerance.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mimc_core.indices import Floats, is_supported
from mimc_core.inference.convergence import Verdict
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.terms import IndexSet, Term, term_at
from mimc_core.planning.allocation import round_up
from mimc_core.planning.budget import Budget
from mimc_core.planning.candidates import SMALL_BIAS, Candidates
from mimc_core.planning.doubts import settling_round
from mimc_core.planning.pilot import FIRST_DIFFERENCE_SAMPLES, pilot_indices
from mimc_core.planning.predictions import Predictions
from mimc_core.planning.setting import Round, Setting
from mimc_core.planning.skipping import without_a_level

_REDUCTION = 3.0  # the most that one round lowers the error by
_MOST_NEW_LEVELS = 3  # that one round adds in a direction
_PENULTIMATE_TARGET = 1.25  # a large round stops here first: its samples may show a smaller need
_FINAL_TARGET = 0.99  # just inside the tolerance, or tiny rounds would follow
_MOST_BIAS = 0.97  # of a target
_EXPLORATION_SHARE = 0.1  # of the work, which may go on learning rather than on the estimate
_COSTLY = 0.25  # of the work, for new indices to wait until the others have their samples
_LOOK_FIRST = 0.3  # of the price of new indices, which may go on seeing whether they are needed
_CONSTANT_SAMPLES = 2**16  # before a sampler that draws noise and never varies is believed


class Proposal(NamedTuple):
    """The best of the candidate sets for one target."""

    round: Round
    bias: Floats
    work: float
    size: int
    """How many of the candidates' indices it adds."""
    budgets: Floats
    """For each output, the variance that its bias leaves room for."""


class Planner:
    def __init__(self, model: ErrorModel, setting: Setting, budget: Budget) -> None:
        self._model, self._budget, self._empirical = model, budget, model.empirical
        self.predictions = Predictions(model, setting, budget)
        self._setting, self._goal, self._spent = setting, setting.goal, budget.spent
        self._enough = max(4 * float(model.kurtosis.max()), 16)
        """The samples with which a term shows its tails."""
        self.out_of_budget = False
        self.starved: Term | None = None
        """A difference that the bias needs, and that the strategy puts off without end."""

    def next_round(self) -> Round | None:
        """None when the run is over: done, out of budget, or as close as it can get."""
        error = self.predictions.error
        final = _FINAL_TARGET if self._goal.has_tolerance else error / _REDUCTION**3
        target = max(error / _REDUCTION, final)
        if self._setting.fixed:
            plan = self._setting.fixed
        elif self._model.lattice.bias_unknown and (rest := self._rest_of_pilot()):
            plan = rest
        elif self._empirical.undefined.any():
            plan = self._quadrupled()
        elif self._awaits_an_event():
            plan = self._round(
                self._empirical.index_set, self._empirical.terms, self._empirical.samples
            )
        elif growing := self._settling(Verdict.GROWS):  # the rest of the plan would be a guess
            plan = growing
        elif not error or (self._goal.has_tolerance and error <= 1):
            plan = self._settling() or self._topped_up()
        elif moved := without_a_level(self.predictions, final):
            return moved
        else:
            plan = self._towards(target)
        if not self._budget.affords(plan.counts):
            self.out_of_budget = True
            return None
        work = self._budget.work(plan.counts)
        least = 0.01 * self._spent if self.out_of_budget else 0.0
        joins = not work and plan.index_set != self._empirical.index_set
        return plan if work > least or joins else None

    def _awaits_an_event(self) -> bool:
        """Whether a doubt may come only from a root that has too few samples to have varied."""
        return bool(self._empirical.samples[0] < self._model.root_floor and self._model.doubts)

    def _settling(self, least: Verdict = Verdict.UNSEEN) -> Round | None:
        doubts = self._model.doubts_from(least)
        return settling_round(self.predictions, doubts) if doubts else None

    def _towards(self, target: float) -> Round:
        """The round for the error `target`, or a cheaper one that may show less to be needed."""
        candidates = Candidates(self.predictions, target)
        choice, self.starved = self._cautious_choice(candidates, target), candidates.starved
        is_last = target < _PENULTIMATE_TARGET < self.predictions.error / 1.1
        if is_last and choice.work > self._spent / 2:
            penultimate = self._cautious_choice(candidates, _PENULTIMATE_TARGET)
            choice = penultimate if penultimate.work else choice
        if not (choice.work or choice.size):
            # Neither thrift nor a bias that is still a guess is a reason to give up.
            choice = self._cheapest(candidates, target)
            settling = None if choice.work else self._settling()
            if settling and self._budget.affords(settling.counts):
                return settling
        is_affordable = self._budget.affords(choice.round.counts)
        # Where a budget is to end the run, doubts cannot wait for the tolerance.
        if not (is_affordable and self._goal.has_tolerance) and (settling := self._settling()):
            is_due = not is_affordable or self._budget.work(settling.counts) < choice.work
            if is_due and self._budget.affords(settling.counts):
                return settling
        if not is_affordable:
            self.out_of_budget = True
            return self._rest_of_budget(candidates, target)
        return self._before_new_indices(choice.round) or choice.round

    def _rest_of_budget(self, candidates: Candidates, target: float) -> Round:
        """A large rest is spent by halves: the first one's samples show where the other goes."""
        choose = partial(self._cautious_choice, candidates)
        whole = self._affordable(choose, target)
        if whole.work > self._spent / 2:
            half = self._affordable(choose, target, whole.work / 2)
            if whole.work / 4 < half.work:
                return half.round
        return whole.round

    def _before_new_indices(self, plan: Round) -> Round | None:
        """More samples of the present indices, which may show costly new ones to be needless."""
        budget, empirical, lattice = self._budget, self._empirical, self._model.lattice
        new = [term for term in plan.counts if not budget.state.samples(term)]
        price = self.predictions.fewest * sum(map(budget.cost, new))
        rest = Round(empirical.index_set, {t: plan.counts.get(t, 0) for t in empirical.terms})
        if price < _COSTLY * (self._spent + budget.work(rest.counts)):
            return None
        if budget.work(rest.counts) > _COSTLY * self._spent:
            return rest
        likely = Predictions(self._model.at_caution(0.0), self._setting, budget)
        if likely.bias.max() > SMALL_BIAS or not lattice.border:
            return None
        costs = np.array([budget.cost(term) for term in empirical.terms])
        # Each index gets a part of the allowance in proportion to the root of its cost.
        counts = _LOOK_FIRST * price / np.sqrt(costs) / np.sqrt(costs).sum()
        counts = np.minimum(counts, 4 * self._enough)
        counts = np.where(counts >= 1.5 * empirical.samples, counts, 0)
        if not counts.any():
            return None
        counts = round_up(counts, self.predictions.replicates)
        return self._round(empirical.index_set, empirical.terms, counts)

    def forecast(self) -> Proposal:
        """Where the run should end, budgets aside."""
        if plan := self._setting.fixed:
            work = self._budget.work(plan.counts)
            return Proposal(plan, self.predictions.bias, work, 0, self.predictions.noise)
        return self._cheapest(Candidates(self.predictions, _FINAL_TARGET), _FINAL_TARGET)

    def best_within_budget(self) -> Proposal:
        """Where the budget should end the run."""
        far = _FINAL_TARGET if self._goal.has_tolerance else self.predictions.error / 1e4 or 1.0
        return self._affordable(lambda t: self._cheapest(Candidates(self.predictions, t), t), far)

    def _affordable(
        self, choose: Callable[[float], Proposal], tight: float, most_work: float = math.inf
    ) -> Proposal:
        """By bisection, the choice for the lowest target that fits the budget, down to `tight`."""
        loose = 2 * max(self.predictions.error, tight)
        best = choose(loose)
        while loose > 1.005 * tight:
            choice = choose(middle := math.sqrt(tight * loose))
            if choice.work <= most_work and self._budget.affords(choice.round.counts):
                loose, best = middle, choice
            else:
                tight = middle
        return best

    def _rest_of_pilot(self) -> Round | None:
        """What a budget or a cap kept out of the first round, if there is room for it now."""
        indices, skipped = self._empirical.index_set
        if skipped != self._setting.first_skipped:
            return None
        whole = IndexSet(indices.union(pilot_indices(self._setting)), skipped)
        terms = self._setting.method.terms(whole)
        counts = dict.fromkeys(terms, max(FIRST_DIFFERENCE_SAMPLES, self.predictions.fewest))
        fits = whole.indices != indices and self._budget.affords(counts)
        return Round(whole, counts) if fits else None

    def _quadrupled(self) -> Round:
        """Four times the samples, while the statistic is not defined at the estimated means."""
        empirical = self._empirical
        most = max(_CONSTANT_SAMPLES, empirical.fewest_samples)
        counts = empirical.samples * (4 if empirical.samples[empirical.summed[0]] < most else 1)
        return Round(empirical.index_set, dict(zip(empirical.terms, map(int, counts), strict=True)))

    def _topped_up(self) -> Round:
        """What is left once the tolerance is met: the least counts, and the strategy's shape."""
        candidates = Candidates(self.predictions, 1e9)  # any set meets this, so the first will do
        sampled, skipped = self._empirical.index_set
        index_set = IndexSet(sampled.union(candidates.added[: candidates.sizes[0]]), skipped)
        terms = self._setting.method.terms(index_set)
        floors = np.array([self.predictions.floor(term) for term in terms], dtype=float)
        return self._round(index_set, terms, round_up(floors, self.predictions.replicates))

    def _cautious_choice(self, candidates: Candidates, target: float) -> Proposal:
        """The cheapest choice, cut back where it would go too far beyond the sampled indices."""
        choice, (sampled, skipped) = self._cheapest(candidates, target), self._empirical.index_set
        reach, at_risk = choice.size, 0.0
        for at, index in enumerate(candidates.added[: choice.size]):
            if not is_supported(index, sampled):
                at_risk += self.predictions.fewest * self._budget.cost(term_at(index, skipped))
            if (
                at_risk > _EXPLORATION_SHARE * self._spent
                or max(index - self._model.lattice.finest) > _MOST_NEW_LEVELS
            ):
                reach = at
                break
        sizes = candidates.sizes
        last = max(int((sizes <= reach).sum()) - 1, int((sizes == 0).sum()))
        halved, budgets = self.predictions.noise.max() / 2, choice.budgets
        if last < len(sizes) and sizes[last] < choice.size:
            # The variance falls too: the bias may be only noise, which more levels would chase.
            budgets = np.maximum(budgets, np.maximum(candidates.biases[:, last], target) ** 2 / 2)
            budgets = np.minimum(budgets, np.maximum(halved, min(target, 1) ** 2))
        elif (budgets < (gentle := np.minimum(halved, target**2 / 2))).any():
            # Nor is it cut sharply to fit a bias that more samples may show to be smaller.
            last, budgets = int((sizes < choice.size).sum()), np.maximum(budgets, gentle)
        else:
            return choice
        return self._best_of(candidates, [last], budgets[:, None])

    def _cheapest(self, candidates: Candidates, target: float) -> Proposal:
        """The set and the counts that reach the error `target` with the least work."""
        least = candidates.biases.min(axis=1)
        # A target that no set can reach is loosened: a variance far below the bias buys nothing.
        relaxed = least / (_MOST_BIAS**2 if candidates.exhausted else 0.7)
        tolerances = np.where(least < _MOST_BIAS * target, target, relaxed)
        sets = candidates.within(tolerances * _MOST_BIAS)
        budgets = tolerances[:, None] ** 2 - candidates.biases[:, sets] ** 2
        return self._best_of(candidates, sets, budgets)

    def _best_of(self, candidates: Candidates, sets: list[int], budgets: Floats) -> Proposal:
        """The cheapest of `sets`, given the variance that each allows, by (output, set)."""
        empirical, method = self._empirical, self._setting.method
        (indices, skipped), sizes = empirical.index_set, candidates.sizes[sets].tolist()
        added = candidates.added[: sizes[-1]]
        old, new = empirical.terms[: len(indices)], [term_at(index, skipped) for index in added]
        summands = [method.summands(old + new[:size]) + self.predictions.groups for size in sizes]
        terms = list(dict.fromkeys([*empirical.terms, *new, *(t for s in summands for t in s)]))
        table = self.predictions.extended(added, terms[len(empirical.terms) :])
        position = {term: at for at, term in enumerate(terms)}
        sampled, summed = np.zeros((2, len(sets), len(terms)))
        for row, size in enumerate(sizes):
            sampled[row, : len(old)] = sampled[row, len(empirical.terms) :][:size] = 1
            summed[row, [position[term] for term in summands[row]]] = 1
        sampled = np.maximum(sampled, summed)
        costs, lows, highs = table.bracket_price(sampled, summed, budgets)
        best = int(costs.argmin())

        # Cheap terms get enough samples to show their tails, which sharpens every prediction.
        share = _EXPLORATION_SHARE * (self._spent + costs[best]) / sampled[best].sum() / table.costs
        cheap = np.minimum(share // 1, self._enough) * table.variances.any(axis=0)
        cheap *= [not term.members for term in terms]  # the first group shows their tails
        table = table._replace(floors=np.maximum(table.floors, cheap))
        if costs[best] <= 0:
            table = table._replace(floors=np.maximum(table.existing, 1))
        members = sampled[best]
        counts = table.subset(members).whole_counts(
            summed[best, members > 0], budgets[:, best], lows[best] / 4, highs[best]
        )
        chosen = [term for term, member in zip(terms, members, strict=True) if member]
        plan = self._round(IndexSet(indices.union(added[: sizes[best]]), skipped), chosen, counts)
        work = self._budget.work(plan.counts)
        return Proposal(plan, candidates.biases[:, sets[best]], work, sizes[best], budgets[:, best])

    def _round(self, index_set: IndexSet, terms: list[Term], counts: Floats) -> Round:
        """`counts`, rounded up to fill the sampler's lanes, and raised to look for rare events."""
        state, lanes = self._budget.state, self._setting.lanes
        plan: dict[Term, int] = {}
        for term, count in zip(terms, map(int, np.minimum(counts, 2.0**61).tolist()), strict=True):
            existing = state.samples(term)
            if self.predictions.replicates == 1 and count > max(existing, 2 * lanes):
                count += (existing - count) % lanes
            plan[term] = max(count, existing)
        root = terms[0]
        is_constant = self._empirical.is_random and self._empirical.is_constant.all()
        if plan[root] < (needed := max(self._model.root_floor, is_constant * _CONSTANT_SAMPLES)):
            step = min(needed, _REDUCTION**2 * state.samples(root), 2.0**61)
            plan[root] = max(plan[root], int(round_up(np.array(step), self.predictions.replicates)))
        return Round(index_set, plan)
