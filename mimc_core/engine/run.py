"""A run, apart from whoever solves its tasks."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from mimc_core.config.job import Job
from mimc_core.design.declarations import check_outputs, cores
from mimc_core.design.features import Features
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.design.setting import setting_of
from mimc_core.engine.clock import Clock, TimeLimit
from mimc_core.engine.judging import judge
from mimc_core.engine.messages import obstacle
from mimc_core.engine.results import caller_of, summarise
from mimc_core.engine.so_far import result_so_far, unused_work
from mimc_core.engine.stopping import Reason
from mimc_core.errors import ConfigError
from mimc_core.execution.calls import Piece
from mimc_core.execution.claims import Claims, Task
from mimc_core.execution.memory import Memory
from mimc_core.execution.prices import Prices
from mimc_core.execution.stages import Errands, Sampling, Stage
from mimc_core.execution.tasks import Schedule
from mimc_core.execution.worker import Worker
from mimc_core.indices import Floats
from mimc_core.inference.empirical import EmpiricalMoments
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.state import Order, Probe, State
from mimc_core.ledger.terms import Term
from mimc_core.outputs import Form
from mimc_core.planning.budget import Budget
from mimc_core.planning.pilot import first_round, pilot_indices
from mimc_core.planning.planner import Planner
from mimc_core.planning.setting import Round
from mimc_core.result import Result
from mimc_core.statistics import Mean

_MOST_ROUNDS = 1000  # for a statistic that never settles on a state


def checked_hierarchy(job: Job) -> Hierarchy:
    """Refuses a sampler that cannot solve its coarsest index."""
    hierarchy = Hierarchy(job)
    hierarchy.allows(hierarchy.root, hierarchy.first_skipped)
    hierarchy.raise_first_refusal()
    return hierarchy


class Audit(NamedTuple):
    name: str
    task: Task
    cost: float
    """Of each sample that it takes."""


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
        self.longest_task = min([self.clock.longest_task, *(t / 2 for t in job.solve_timeout)])
        root = hierarchy.finest_solve(hierarchy.trial_term)
        self.worker = Worker(caller_of(job), job.statistic, root)
        self.claims = Claims(self.ledger)
        self.model: ErrorModel | None = None
        """That of the last finished round."""
        self.prices = Prices(hierarchy, self.ledger.state)
        self.round_work = 0.0, 0.0
        """The work before the round under way, and that of the round."""
        self.compile_seconds = 0.0
        self.done, self._workers = False, 1
        self._obstacle: Reason | None = None
        self._stages = self.course()
        self.stage: Stage | None = None

    def ask(self, workers: int = 1) -> Iterator[Task]:
        """The tasks that are known to be needed, cut to suit that many `workers`."""
        self._workers = workers
        self.advance()
        while (stage := self.stage) and (task := stage.ask(workers)):
            yield self.claims.add(task)

    def advance(self) -> None:
        """Go on to the first stage that has anything left to solve."""
        while not self.done and (self.stage is None or self.stage.done):
            try:
                self.stage = next(self._stages, None)
            except BaseException:  # a spent generator would pass for a finished run
                self._stages, self.stage = self.course(), None
                raise
            self.done = self.stage is None

    def tell(self, task: Task, answer: Any) -> None:
        self.claims.remove(task)
        if task.is_errand:
            self.ledger.shelf.answers[task.key] = answer
            return
        accepted = [self.ledger.shelve(item) for item in answer]
        if isinstance(self.stage, Sampling):
            if not all(accepted):
                self.stage.reschedule()
            self.stage.absorb(item.term for item in answer)

    def withdraw(self, task: Task, seconds: float) -> None:
        """A task that was handed out that many `seconds` ago will not be told."""
        self.claims.remove(task)
        if isinstance(self.stage, Sampling):
            self.stage.reschedule()
        if (term := task.pieces[0].term) and task.probe:
            samples = min(task.pieces[0].size, seconds / self.prices.seconds(term))
            self.ledger.shelf.abandoned_work += samples * self.prices.cost(term)

    def cores(self, task: Task) -> int:
        return max(cores(self.job.sampler, each) for piece in task.pieces for each in piece.solves)

    def record_time(self) -> None:
        self.compile_seconds = self.clock.compiling()
        self.ledger.record_time(self.clock.total())

    def result(self, reason: Reason | None = None) -> Result:
        """`reason` says what stopped a run that is not done."""
        state, reason = self.ledger.state, reason or self._obstacle
        if reason and not self.done:
            result = result_so_far(self.job, self.ledger, reason)
        else:
            result = summarise(self.job, self.hierarchy, state, self.model, reason)
            result = attrs.evolve(result, unused_work=unused_work(self.hierarchy, self.ledger))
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
                tunes = self.job.sampler._in_state(better) is not self.job.sampler
                self.ledger.start_again(better, self.prices.sampled_work(self.ledger.state), tunes)
                self._require_setup()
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
            yield Errands(self.ledger, self.claims, task := self.trial_task())
            probe, trials = self.ledger.shelf.answers[task.key]
            self.ledger.record_probe(self.completed(probe, trials))
            self.reprice()
        self._require_setup()
        self.clock.started()

    def _require_setup(self) -> None:
        assert self.ledger.state.probe
        self.ledger.require(self.ledger.state.probe.setup(self.job.sampling.replicates))

    def trial_task(self) -> Task:
        return Task("probe", None, [self.worker.trial()])

    def completed(self, probe: Probe, trials: Floats) -> Probe:
        """`probe` with what the statistic makes of the `trials`."""
        check_outputs(self.job.sampler, self.job.name, probe.form)
        features = self.hierarchy.features(probe.form)
        probe = features.initialised(probe, trials, self.job.method.fits_weights)
        made = features.of(trials[None], probe.state)[0]
        guess = features.linearised(probe, made.mean(0), made.std(0))
        self.job.goal.tolerances(guess.value, guess.form)  # which must fit those outputs
        return probe

    def pilot(self) -> dict[Term, int]:
        """The first round's counts, as far as they can be told before the trial has been timed."""
        plain = Features(Mean(), self.job.sampler, Form())  # as for the mean of one number
        probe = Probe((), Form(), 0.0)
        probe = plain.initialised(probe, np.zeros((2, 1)), self.job.method.fits_weights)
        budget = attrs.evolve(self.budget(), state=State(probe), pace=0.0)
        with suppress(ConfigError):  # the round itself will raise it
            return first_round(self.setting, budget).counts
        return {}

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
            yield self._sampling()
            self.reprice()
            ledger.replace_failures()
        ledger.close_round()
        busy = sum(n * self.prices.seconds(term) for term, n in more.items())
        slowest = max(map(self.prices.seconds, more), default=0.0)
        self.clock.time_round(self.clock.total() - began, busy, slowest, self._workers)

    def _sampling(self) -> Sampling:
        ledger, hierarchy, probe = self.ledger, self.hierarchy, self.ledger.state.probe
        assert probe
        stage = Sampling(
            ledger,
            partial(Schedule, ledger, self.claims, hierarchy, self.prices, self.longest_task),
            self.worker.caller,
            hierarchy.features(probe.form),
            hierarchy.solves,
            self.job.max_failed,
        )
        stage.absorb(ledger.state.orders)
        return stage

    def audit(self) -> Iterator[Stage]:
        """Run each audit in `guards` once, as soon as the samples show a place to run it."""
        for name, task, cost in self.audits():
            yield Errands(self.ledger, self.claims, task)
            self.ledger.record_audit(name, cost * self.ledger.shelf.answers[task.key])

    def audits(self) -> Iterator[Audit]:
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
                cost = self.prices.cost(self.hierarchy.trial_term)
            else:
                continue
            if self.prices.spent(state) + piece.size * cost <= (self.job.goal.max_work or math.inf):
                yield Audit(name, Task("audit", probe, [piece]), cost)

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
