"""A run's surroundings: the backend, the clock and the watchers."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager

from mimc_core.backends.base import Capacity
from mimc_core.config.job import Job
from mimc_core.display.wording import spell_duration
from mimc_core.engine.clock import Deadline
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.execution.calls import Caller, Piece
from mimc_core.execution.runner import Runner
from mimc_core.execution.worker import Worker
from mimc_core.planning.budget import Budget, Round
from mimc_core.planning.declarations import check_outputs
from mimc_core.planning.forecast import Forecast, forecast
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.methods import Term
from mimc_core.planning.model import Model
from mimc_core.planning.pilot import refuse_if_needed
from mimc_core.planning.state import Order, State

OUT_OF_TIME = "the budget ran out; raise max_seconds"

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


class Session:
    def __init__(
        self,
        job: Job,
        hierarchy: Hierarchy,
        pool: tuple[Executor, Capacity],
        watchers: Sequence[Watcher],
        origin: float,
        deadline: tuple[Deadline, str],
    ) -> None:
        self.job, self.hierarchy, self._state = job, hierarchy, hierarchy.state
        root = hierarchy.solves(hierarchy.first_term)[0]
        caller = Caller(
            job.sampler, job.name, job.sampling, job.seed, job.retries, job.max_failed > 0
        )
        worker = Worker(caller, job.statistic, root)
        self.runner = Runner(hierarchy, worker, *pool, self._tick)
        self._watchers, self._origin, self._began = watchers, origin, time.perf_counter()
        (self._deadline, self._overdue), self._pace = deadline, 1 / self.runner.workers
        self._model: Model | None = None
        self._forecast: Forecast | None = None
        self._forecast_of: Model | None = None
        self._forecast_due = 0.0
        self._round = 0.0, 0.0

    def start(self) -> None:
        job, state, runner = self.job, self._state, self.runner
        if state.probe is None:
            probe, trials = runner.ask("probe", [runner.worker.trial()])
            check_outputs(job.sampler, job.name, probe.form)
            state.probe = self.hierarchy.features(probe.form).started(probe, trials)
            features = self.hierarchy.features().of(trials[None], state.probe.state)[0]
            guess = self.hierarchy.features().linearised(
                features.mean(0), features.std(0), state.probe
            )
            job.goal.tolerances(guess.value, guess.form)  # which must fit the statistic's outputs
        self._began = time.perf_counter()
        self._deadline.started()

    def audit(self) -> None:
        """Put the sampler to each test once, as soon as its samples show where one can tell."""
        state, hierarchy = self._state, self.hierarchy
        if not state.probe or state.probe.first:  # its values never repeat
            return
        for term in sorted(state.tallies, key=lambda term: (sum(term.levels), term)):
            tally = state.tallies[term]
            squares, fourths = tally.moments.rows[: state.probe.width, 1:4:2].max(axis=0)
            if tally.witness is not None and state.probe.repeats and "order" not in state.audits:
                name, piece = "order", Piece(term, hierarchy.solves(term), tally.witness, 1)
                cost = hierarchy.cost(term) + hierarchy.cost(Term.value(term.levels))
            elif squares and not (tally.drawn or term.differenced or "seed" in state.audits):
                kurtosis = tally.samples * fourths / squares / squares
                name, piece = "seed", self.runner.worker.trial(int(64 * kurtosis))
                cost = hierarchy.cost(hierarchy.first_term)
            else:
                continue
            if hierarchy.spent() + piece.size * cost <= (self.job.goal.max_work or math.inf):
                state.other_work += cost * self.runner.ask("audit", [piece])
                state.audits.append(name)

    def budget(self) -> Budget:
        goal, left = self.job.goal, self._deadline.left()
        if self._overdue != OUT_OF_TIME:  # a plan's limit is not that of the run that it plans
            left = (goal.max_seconds or math.inf) - self._state.seconds
        return Budget(self.hierarchy, left, self._pace)

    def show(self, model: Model) -> None:
        """Base the next round's progress reports on this."""
        self._model = model

    def order(self, plan: Round) -> None:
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
        self._round = hierarchy.spent(), hierarchy.added(counts, hierarchy.cost)
        longest = min(_LONGEST_TASK_SECONDS, self._deadline.seconds / 10)
        self.runner.finish_round(longest)
        if (elapsed := time.perf_counter() - began) > 0.01:
            busy = sum((counts[t] - n) * hierarchy.seconds(t) for t, n in before.items())
            # A round too small to fill the workers is all latency and start-up.
            workers = self.runner.workers
            slowest = max(map(hierarchy.seconds, counts), default=0.0)
            most = 2.0 if busy > workers * max(1.0, 4 * slowest) else 2 / workers
            self._pace = min(elapsed / busy, most) if busy else self._pace

    def _with_place(self, reason: str) -> str:
        cause, semicolon, advice = reason.partition(";")
        if self.runner.is_unstaffed:
            cause += " while the backend had no worker"
        elif indices := self.runner.under_way():
            cause += f" with index {' and '.join(map(str, indices[-3:]))} under way"
        return cause + semicolon + advice

    def _tick(self) -> None:
        now = time.perf_counter()
        self._state.seconds = now - self._origin
        wait = _FORECAST_AFTER_SECONDS if self._overdue == OUT_OF_TIME else _PLAN_AFTER_SECONDS
        due = now > max(self._began + wait, self._forecast_due)
        if self._forecast and not self._forecast.settled:  # the user is about to be told of it
            due |= now - self._began > _OUTDATED_SECONDS
        if due and self._model is not None and self._model is not self._forecast_of:
            self._forecast, self._forecast_of = forecast(self._model, self.budget()), self._model
            self._forecast_due = now + (time.perf_counter() - now) / _FORECAST_SHARE
        if self._watchers:
            progress = Progress(self.hierarchy, self._model, self._forecast, *self._round)
            for reason in [watcher(progress) for watcher in self._watchers]:
                if reason:
                    raise Interrupted(self._with_place(reason))
        if self._deadline.left() < 0:
            raise Interrupted(self._with_place(self._overdue), self._overdue == OUT_OF_TIME)
        known = self._forecast
        if known and _is_hopeless(known) and now - self._began > _PATIENCE_SECONDS:
            needed = spell_duration(known.seconds)
            raise Interrupted(
                f"reaching the tolerance would take about {needed}; "
                "loosen it, or set max_seconds to get the best estimate in that time"
            )


def _is_hopeless(known: Forecast) -> bool:
    """Where the tolerance is out of reach, the low end is only that of giving up sooner."""
    return (known.seconds_range[0] if known.reachable else known.seconds) > _HOPELESS_SECONDS


def checked_hierarchy(job: Job, state: State) -> Hierarchy:
    """Refuses a sampler that cannot solve its coarsest index."""
    hierarchy = Hierarchy(job, state)
    hierarchy.allows(hierarchy.root, hierarchy.first_skipped)
    refuse_if_needed(hierarchy)
    return hierarchy


@contextmanager
def open_session(
    job: Job, state: State, watchers: Sequence[Watcher], limit: tuple[float, str] | None = None
) -> Iterator[Session]:
    """A `limit` is seconds in place of the job's `max_seconds`, and what to say at their end."""
    origin, hierarchy = time.perf_counter() - state.seconds, checked_hierarchy(job, state)
    seconds, overdue = limit or (job.goal.max_seconds, OUT_OF_TIME)
    deadline = Deadline(seconds)
    with job.backend.open() as pool:
        yield Session(job, hierarchy, pool, watchers, origin, (deadline, overdue))
