"""A run, apart from whoever solves its tasks."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from mimc_core.config.job import Job
from mimc_core.design.declarations import check_outputs
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.design.setting import setting_of
from mimc_core.engine.clock import Clock, TimeLimit
from mimc_core.engine.judging import judge
from mimc_core.engine.messages import obstacle
from mimc_core.engine.results import summarise
from mimc_core.engine.stopping import Reason
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.memory import Memory
from mimc_core.execution.prices import Prices
from mimc_core.execution.stages import Errand, Sampling, Stage, Task
from mimc_core.execution.tasks import Schedule
from mimc_core.execution.worker import Worker
from mimc_core.indices import Floats
from mimc_core.inference.empirical import EmpiricalMoments
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.state import Order
from mimc_core.ledger.terms import Term
from mimc_core.planning.budget import Budget
from mimc_core.planning.pilot import first_round, pilot_indices
from mimc_core.planning.planner import Planner
from mimc_core.planning.setting import Round
from mimc_core.result import Result

_MOST_ROUNDS = 1000  # for a statistic that never settles on a state


def checked_hierarchy(job: Job) -> Hierarchy:
    """Refuses a sampler that cannot solve its coarsest index."""
    hierarchy = Hierarchy(job)
    hierarchy.allows(hierarchy.root, hierarchy.first_skipped)
    hierarchy.raise_first_refusal()
    return hierarchy


class Run:
    """Hands out tasks and takes their answers, in any order, until the job's goal is met:

    while not run.done:
        for task in run.ask():
            run.tell(task, run.worker(*task))
    """

    def __init__(
        self, job: Job, ledger: Ledger | None = None, limit: TimeLimit | None = None
    ) -> None:
        self.job, self.ledger = job, ledger or Ledger()
        self.hierarchy = hierarchy = checked_hierarchy(job)
        self.setting = setting_of(hierarchy)
        self.clock = Clock(job.goal.max_seconds, self.ledger.state.seconds, limit)
        caller = Caller(
            job.sampler, job.name, job.sampling, job.seed, job.retries, job.max_failed > 0
        )
        self.worker = Worker(caller, job.statistic, hierarchy.finest_solve(hierarchy.first_term))
        self.model: ErrorModel | None = None
        """That of the last finished round."""
        self.prices = Prices(hierarchy, self.ledger.state)
        self.round_work = 0.0, 0.0
        """The work before the round under way, and that of the round."""
        self.compile_seconds = 0.0
        self.done, self._workers = False, 1
        self._obstacle: Reason | None = None
        self._stages = self.course()
        self._stage: Stage | None = None

    def ask(self, workers: int = 1) -> Iterator[Task]:
        """The tasks that are known to be needed, cut to suit that many `workers`."""
        self._workers = workers
        while not self.done and (self._stage is None or self._stage.done):
            self._stage = next(self._stages, None)
            self.done = self._stage is None
        stage = self._stage
        while stage and (task := stage.ask(workers)):
            yield task

    def tell(self, task: Task, answer: Any) -> None:
        assert self._stage
        self._stage.tell(task, answer)

    def record_time(self) -> None:
        self.compile_seconds = self.clock.compiling()
        self.ledger.record_time(self.clock.total())

    def result(self, reason: Reason | None = None) -> Result:
        """`reason` says what stopped a run that is not done."""
        state, reason = self.ledger.state, reason or self._obstacle
        model = self.model if self.done else judge(self.hierarchy, state)
        result = summarise(self.job, self.hierarchy, state, model, reason)
        return attrs.evolve(result, compile_seconds=self.compile_seconds)

    def budget(self) -> Budget:
        state = self.ledger.state
        return Budget(
            state=state,
            spent=self.prices.spent(state),
            cost=self.prices.cost,
            duration=self.prices.seconds,
            fits_memory=Memory(self.hierarchy, state).fits,
            max_work=self.job.goal.max_work or math.inf,
            seconds_left=self.clock.left_to_plan(),
            pace=self.clock.pace(self._workers),
        )

    def course(self) -> Iterator[Stage]:
        """The one loop: sample, judge the error, and plan the next round."""
        yield from self.trial()
        if not self.ledger.state.next_set.indices:
            if not self.setting.fixed:
                pilot_indices(self.setting)
                self.hierarchy.raise_first_refusal()
            self.order(first_round(self.setting, self.budget()))
        while True:
            yield from self.sample()
            yield from self.audit()
            self.model = model = judge(self.hierarchy, self.ledger.state)
            assert model
            if (better := self._better_state(model)) is not None:
                self.ledger.start_again(better, self.prices.sampled_work(self.ledger.state))
                self.reprice()
                # A mere pilot would lack the fine indices that called for the new state.
                self.order(_repeated(model.empirical, 1))
                continue
            with np.errstate(all="ignore"):
                plan = (planner := Planner(model, self.setting, self.budget())).next_round()
            if plan is None:
                self._obstacle = obstacle(planner, self.hierarchy)
                return
            self.order(plan)

    def trial(self) -> Iterator[Stage]:
        """Make the trial solves, unless the ledger has them, and check their outputs."""
        if self.ledger.state.probe is None:
            yield (errand := Errand(Task("probe", None, [self.worker.trial()])))
            probe, trials = errand.answer
            check_outputs(self.job.sampler, self.job.name, probe.form)
            features = self.hierarchy.features(probe.form)
            self.ledger.record_probe(probe := features.initialised(probe, trials))
            made = features.of(trials[None], probe.state)[0]
            guess = features.linearised(probe, made.mean(0), made.std(0))
            self.job.goal.tolerances(guess.value, guess.form)  # which must fit those outputs
            self.reprice()
        self.clock.started()

    def order(self, plan: Round) -> None:
        """Make `plan` the round under way."""
        state = self.ledger.state
        assert state.probe
        memory, outputs = (
            Memory(self.hierarchy, state),
            max(state.probe.width, state.probe.form.size),
        )
        orders = {
            term: Order(state.taken(term) + more, memory.batch_size(term, outputs))
            for term, count in sorted(plan.counts.items())
            if (more := count - state.samples(term)) > 0
        }
        self.ledger.open_round(plan.index_set, orders)

    def sample(self) -> Iterator[Stage]:
        """Carry out the round under way."""
        ledger, began, before = self.ledger, self.clock.total(), self.ledger.state
        more = {term: order.samples - before.taken(term) for term, order in before.orders.items()}
        work = sum(n * self.prices.cost(term) for term, n in more.items())
        self.round_work = self.prices.spent(before), work
        while ledger.state.outstanding():
            schedule = Schedule(ledger, self.hierarchy, self.prices, self.clock.longest_task)
            yield Sampling(ledger, schedule, self.worker.caller, self.job.max_failed)
            self.reprice()
            ledger.replace_failures()
        ledger.close_round()
        busy = sum(n * self.prices.seconds(term) for term, n in more.items())
        slowest = max(map(self.prices.seconds, more), default=0.0)
        self.clock.time_round(self.clock.total() - began, busy, slowest, self._workers)

    def audit(self) -> Iterator[Stage]:
        """Run each audit in `guards` once, as soon as the samples show a place to run it."""
        probe, tallies = self.ledger.state.probe, self.ledger.state.tallies
        if not probe or probe.fingerprint:  # its values never repeat
            return
        for term in sorted(tallies, key=lambda term: (sum(term.levels), term)):
            state, tally = self.ledger.state, tallies[term]
            squares, fourths = tally.moments.rows[: probe.width, 1:4:2].max(axis=0)
            if tally.first_differing is not None and probe.repeats and "order" not in state.audits:
                solves = self.hierarchy.solves(term)
                name, piece = "order", Piece(term, solves, tally.first_differing, 1)
                cost = self.prices.cost(term) + self.prices.cost(Term.value(term.levels))
            elif squares and not (tally.drawn or term.differenced or "seed" in state.audits):
                kurtosis = tally.samples * fourths / squares / squares
                name, piece = "seed", self.worker.trial(int(64 * kurtosis))
                cost = self.prices.cost(self.hierarchy.first_term)
            else:
                continue
            if self.prices.spent(state) + piece.size * cost <= (self.job.goal.max_work or math.inf):
                yield (errand := Errand(Task("audit", probe, [piece])))
                self.ledger.record_audit(name, cost * errand.answer)

    def reprice(self) -> None:
        """Prices hold for a whole stage, so that its progress does not jump about."""
        self.prices = Prices(self.hierarchy, self.ledger.state)

    def _better_state(self, model: ErrorModel) -> Floats | None:
        """The statistic's better state, if it has one and the budget allows for starting again."""
        empirical, probe = model.empirical, self.ledger.state.probe
        assert probe
        means, errors = (each.reshape(probe.features) for each in empirical.totals)
        bias = np.where(np.isfinite(model.bias), model.bias - empirical.own_bias, 0.0)
        rmse = np.where(empirical.undefined, np.inf, np.hypot(bias, model.std_error))
        statistic = self.hierarchy.features(probe.form).statistic
        with np.errstate(all="ignore"):  # errors and tolerances may be infinite
            better = statistic.adapt(means, errors, probe.state, rmse, model.tolerances)
        if better is None or self.ledger.state.rounds > _MOST_ROUNDS:
            return None
        affordable = self.budget().affords(_repeated(empirical, 2).counts)
        return np.asarray(better, dtype=float) if affordable else None


def _repeated(empirical: EmpiricalMoments, times: int) -> Round:
    counts = zip(empirical.terms, empirical.samples, strict=True)
    return Round(empirical.index_set, {term: times * int(n) for term, n in counts})
