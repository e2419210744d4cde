"""A run's surroundings: the backend, the clock and the watchers."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import NamedTuple

from mimc_core.backends.base import Capacity
from mimc_core.config.job import Job
from mimc_core.display.wording import spell_duration
from mimc_core.engine.deadline import Deadline
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.runner import Runner
from mimc_core.execution.worker import Worker
from mimc_core.planning.budget import Budget, Round
from mimc_core.planning.declarations import check_outputs
from mimc_core.planning.error_model import ErrorModel
from mimc_core.planning.forecast import Forecast, forecast
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.methods import Term
from mimc_core.planning.pilot import raise_first_refusal
from mimc_core.planning.state import Order, State

_LONGEST_TASK_SECONDS = 2.0  # bounds what a kill loses
# A forecast takes milliseconds, which a short run cannot spare. A plan is there to make one.
_FORECAST_AFTER_SECONDS, _PLAN_AFTER_SECONDS = 0.8, 0.2
_FORECAST_SHARE = 0.03
_OUTDATED_SECONDS = 2.0
_HOPELESS_SECONDS = 365 * 86400.0
_PATIENCE_SECONDS = 1.0


class Interrupted(Exception):
    def __init__(self, reason: str, by_budget: bool = False) -> None:
        self.reason, self.by_budget = reason, by_budget


class TimeLimit(NamedTuple):
    seconds: float | None
    reason: str
    """What to say when they have passed."""
    is_budget: bool = False
    """Whether it is the job's `max_seconds`, and not a limit on a pilot or on a resume's check."""


class Session:
    """Carries out the rounds that the loop orders, and stops them by raising `Interrupted`."""

    def __init__(
        self,
        job: Job,
        hierarchy: Hierarchy,
        pool: tuple[Executor, Capacity],
        watchers: Sequence[Watcher],
        origin: float,
        limit: TimeLimit,
        deadline: Deadline,
    ) -> None:
        self.job, self.hierarchy, self._state = job, hierarchy, hierarchy.state
        caller = Caller(
            job.sampler, job.name, job.sampling, job.seed, job.retries, job.max_failed > 0
        )
        worker = Worker(caller, job.statistic, hierarchy.finest_solve(hierarchy.first_term))
        self.runner = Runner(hierarchy, worker, *pool, self._tick)
        self._watchers, self._origin, self._began = watchers, origin, time.perf_counter()
        self._limit, self._deadline, self._pace = limit, deadline, 1 / self.runner.workers
        self._model: ErrorModel | None = None
        self._forecast: Forecast | None = None
        self._forecast_of: ErrorModel | None = None
        self._forecast_due = 0.0
        self._round = 0.0, 0.0
        """The work before the round under way, and that of the round."""

    def start(self) -> None:
        """Make the trial solves, unless the state has them, and check their outputs."""
        job, state, runner = self.job, self._state, self.runner
        if state.probe is None:
            probe, trials = runner.call_worker("probe", [runner.worker.trial()])
            check_outputs(job.sampler, job.name, probe.form)
            state.probe = self.hierarchy.features(probe.form).initialised(probe, trials)
            features = self.hierarchy.features().of(trials[None], state.probe.state)[0]
            guess = self.hierarchy.features().linearised(
                features.mean(0), features.std(0), state.probe
            )
            job.goal.tolerances(guess.value, guess.form)  # which must fit the statistic's outputs
        self._began = time.perf_counter()
        self._deadline.started()

    def audit(self) -> None:
        """Run each audit in `guards` once, as soon as the samples show a place to run it."""
        state, hierarchy = self._state, self.hierarchy
        if not state.probe or state.probe.fingerprint:  # its values never repeat
            return
        for term in sorted(state.tallies, key=lambda term: (sum(term.levels), term)):
            tally = state.tallies[term]
            squares, fourths = tally.moments.rows[: state.probe.width, 1:4:2].max(axis=0)
            if (
                tally.first_differing is not None
                and state.probe.repeats
                and "order" not in state.audits
            ):
                name, piece = "order", Piece(term, hierarchy.solves(term), tally.first_differing, 1)
                cost = hierarchy.cost(term) + hierarchy.cost(Term.value(term.levels))
            elif squares and not (tally.drawn or term.differenced or "seed" in state.audits):
                kurtosis = tally.samples * fourths / squares / squares
                name, piece = "seed", self.runner.worker.trial(int(64 * kurtosis))
                cost = hierarchy.cost(hierarchy.first_term)
            else:
                continue
            if hierarchy.spent() + piece.size * cost <= (self.job.goal.max_work or math.inf):
                state.other_work += cost * self.runner.call_worker("audit", [piece])
                state.audits.append(name)

    def budget(self) -> Budget:
        goal, left = self.job.goal, self._deadline.left()
        if not self._limit.is_budget:  # a plan's limit is not that of the run that it plans
            left = (goal.max_seconds or math.inf) - self._state.seconds
        return Budget(self.hierarchy, left, self._pace)

    def report(self, model: ErrorModel) -> None:
        """Base the progress reports and forecasts of the next round on `model`."""
        self._model = model

    def order(self, plan: Round) -> None:
        """Make `plan` the round under way."""
        state = self._state
        assert state.probe
        state.next_set = plan.index_set
        outputs = max(state.probe.width, state.probe.form.size)
        state.orders = {
            term: Order(state.taken(term) + more, self.hierarchy.batch_size(term, outputs))
            for term, count in sorted(plan.counts.items())
            if (more := count - state.samples(term)) > 0
        }

    def finish_round(self) -> None:
        hierarchy, began = self.hierarchy, time.perf_counter()
        counts = {term: order.samples for term, order in self._state.orders.items()}
        before = {term: self._state.taken(term) for term in counts}
        self._round = hierarchy.spent(), hierarchy.extra_work(counts)
        longest = min(_LONGEST_TASK_SECONDS, self._deadline.seconds / 10)
        self.runner.finish_round(longest)
        if (elapsed := time.perf_counter() - began) > 0.01:
            busy = sum((counts[t] - n) * hierarchy.seconds(t) for t, n in before.items())
            # A round too small to fill the workers is all latency and start-up.
            workers = self.runner.workers
            slowest = max(map(hierarchy.seconds, counts), default=0.0)
            most = 2.0 if busy > workers * max(1.0, 4 * slowest) else 2 / workers
            self._pace = min(elapsed / busy, most) if busy else self._pace

    def _with_activity(self, reason: str) -> str:
        """`reason`, with what the workers are doing put before its advice."""
        cause, semicolon, advice = reason.partition(";")
        if self.runner.has_no_worker:
            cause += " while the backend had no worker"
        elif indices := self.runner.running_indices():
            cause += f" with index {' and '.join(map(str, indices[-3:]))} under way"
        return cause + semicolon + advice

    def _update_forecast(self, now: float) -> None:
        """Forecast from the latest model, if that is new and the run can spare the time."""
        wait = _FORECAST_AFTER_SECONDS if self._limit.is_budget else _PLAN_AFTER_SECONDS
        due = now > max(self._began + wait, self._forecast_due)
        if self._forecast and not self._forecast.settled:  # the user is about to be told of it
            due |= now - self._began > _OUTDATED_SECONDS
        if due and self._model is not None and self._model is not self._forecast_of:
            self._forecast, self._forecast_of = forecast(self._model, self.budget()), self._model
            self._forecast_due = now + (time.perf_counter() - now) / _FORECAST_SHARE

    def _tick(self) -> None:
        now = time.perf_counter()
        self._state.seconds = now - self._origin
        self._update_forecast(now)
        if self._watchers:
            progress = Progress(self.hierarchy, self._model, self._forecast, *self._round)
            for reason in [watcher(progress) for watcher in self._watchers]:
                if reason:
                    raise Interrupted(self._with_activity(reason))
        if self._deadline.left() < 0:
            raise Interrupted(self._with_activity(self._limit.reason), self._limit.is_budget)
        known = self._forecast
        if known and _is_hopeless(known) and now - self._began > _PATIENCE_SECONDS:
            needed = spell_duration(known.seconds)
            raise Interrupted(
                f"reaching the tolerance would take about {needed}; "
                "loosen it, or set max_seconds to get the best estimate in that time"
            )


def _is_hopeless(known: Forecast) -> bool:
    """By the forecast's low end; but if the tolerance is out of reach, that is only giving up."""
    return (known.seconds_range[0] if known.reachable else known.seconds) > _HOPELESS_SECONDS


def checked_hierarchy(job: Job, state: State) -> Hierarchy:
    """Refuses a sampler that cannot solve its coarsest index."""
    hierarchy = Hierarchy(job, state)
    hierarchy.allows(hierarchy.root, hierarchy.first_skipped)
    raise_first_refusal(hierarchy)
    return hierarchy


@contextmanager
def open_session(
    job: Job, state: State, watchers: Sequence[Watcher], limit: TimeLimit | None = None
) -> Iterator[Session]:
    """A `limit` takes the place of the job's `max_seconds`."""
    origin, hierarchy = time.perf_counter() - state.seconds, checked_hierarchy(job, state)
    limit = limit or TimeLimit(job.goal.max_seconds, "the budget ran out; raise max_seconds", True)
    deadline = Deadline(limit.seconds)
    with job.backend.open() as pool:
        yield Session(job, hierarchy, pool, watchers, origin, limit, deadline)
