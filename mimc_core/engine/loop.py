"""Whole runs and their plans: short drivers of `Run`."""

import math
from collections.abc import Sequence

from mimc_core.config.job import Job
from mimc_core.engine.clock import TimeLimit
from mimc_core.engine.judging import judge
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.engine.run import Run
from mimc_core.engine.session import drive
from mimc_core.engine.stopping import Interrupted, Reason
from mimc_core.ledger.ledger import Ledger
from mimc_core.planning.forecast import forecast
from mimc_core.result import Plan, PlannedIndex, Result

PLAN_SECONDS = 2.0
_ONLY_A_PILOT = "this was only the pilot"
_PLAN_SHARE = 0.03


def solve(job: Job, ledger: Ledger | None = None, watchers: Sequence[Watcher] = ()) -> Result:
    """Run `job` to its goal, going on from what the `ledger` has."""
    return _finish(Run(job, ledger), watchers, ahead=job.run_ahead)


def _finish(run: Run, watchers: Sequence[Watcher], *, ahead: bool = False) -> Result:
    try:
        drive(run, watchers, ahead=ahead)
    except Interrupted as stop:
        return run.result(stop.reason)
    return run.result()


def predict(job: Job, seconds: float) -> Plan:
    """Run the first few rounds, for at most `seconds`, and predict the rest from them."""

    def enough(progress: Progress) -> str | None:
        known = progress.forecast
        done = known and known.settled and progress.work > _PLAN_SHARE * known.work
        return _ONLY_A_PILOT if done else None

    limit = TimeLimit(
        min(seconds, job.goal.max_seconds or math.inf), Reason("the pilot's time ran out")
    )
    pilot, hierarchy = _finish(run := Run(job, limit=limit), [enough]), run.hierarchy
    if (model := judge(hierarchy, run.ledger.state)) is None:
        return Plan(
            indices=[],
            work=math.nan,
            seconds=math.nan,
            bias=pilot.bias,
            reachable=True,
            pilot=pilot,
            settled=False,
        )
    run.reprice()
    known = forecast(model, run.setting, run.budget())
    if pilot.converged:
        known = known._replace(work=pilot.work, seconds=pilot.seconds, reachable=True, settled=True)
        known = known._replace(work_range=(pilot.work,) * 2, seconds_range=(pilot.seconds,) * 2)
        indices = [PlannedIndex(each.index, each.samples, each.cost) for each in pilot.indices]
    else:
        indices = [
            PlannedIndex(
                hierarchy.finest_solve(term), known.end.counts[term], run.prices.cost(term)
            )
            for term in job.method.summands(known.end.index_set.differences())
            + [term for term in known.end.counts if term.members]
        ]
    (low, high), compiling = known.seconds_range, pilot.compile_seconds  # which the run is spared
    return Plan(
        indices=indices,
        work=known.work,
        seconds=known.seconds - compiling,
        work_range=known.work_range,
        seconds_range=(low - compiling, high - compiling),
        settled=known.settled,
        bias=pilot.bias if pilot.converged else model.empirical.form.shaped(known.bias),
        reachable=known.reachable,
        pilot=pilot,
    )
