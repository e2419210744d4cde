"""The one loop: run batches, merge their moments, judge the error, and plan the next round."""

import math
from collections.abc import Sequence

import numpy as np

from mimc_core.config.job import Job
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.engine.results import model_so_far, summarise
from mimc_core.engine.session import Interrupted, Session, TimeLimit, open_session
from mimc_core.indices import Floats
from mimc_core.planning.budget import Round
from mimc_core.planning.empirical import EmpiricalMoments
from mimc_core.planning.error_model import ErrorModel
from mimc_core.planning.forecast import forecast
from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.pilot import first_round
from mimc_core.planning.planner import Planner
from mimc_core.planning.state import State
from mimc_core.result import Plan, PlannedIndex, Result

PLAN_SECONDS = 2.0
_ONLY_A_PILOT = "this was only the pilot"
_MOST_ROUNDS = 1000  # for a statistic that never settles on a state
_PLAN_SHARE = 0.03


def solve(job: Job, state: State | None = None, watchers: Sequence[Watcher] = ()) -> Result:
    """Run `job` to its goal, starting from `state` if given. The state is updated in place."""
    with open_session(job, state or State(), watchers) as session:
        return _iterate(session)


def result_so_far(job: Job, state: State, reason: str) -> Result:
    """What a run would report if `reason` stopped it now."""
    hierarchy = Hierarchy(job, state)
    return summarise(job, hierarchy, model_so_far(hierarchy), reason, True)


def _iterate(session: Session) -> Result:
    job, hierarchy, state = session.job, session.hierarchy, session.hierarchy.state
    try:
        session.start()
        while True:
            if not state.next_set.indices:
                session.order(first_round(session.budget()))
            session.finish_round()
            session.audit()
            session.report(model := ErrorModel(EmpiricalMoments(hierarchy, state.index_set)))
            if (better := _adapted(model, session)) is not None:
                state.start_again(better, hierarchy.sampled_work())
                hierarchy.forget_predictions()
                # A mere pilot would lack the fine indices that called for the new state.
                session.order(_repeated(model.empirical, 1))
                continue
            planner = Planner(model, session.budget())
            if (plan := planner.next_round()) is None:
                break
            session.order(plan)
    except Interrupted as stop:
        return summarise(job, hierarchy, model_so_far(hierarchy), stop.reason, not stop.by_budget)
    budgets = " or ".join(key for key in ("max_seconds", "max_work") if getattr(job.goal, key))
    reason = f"the budget ran out; raise {budgets}" if planner.out_of_budget else None
    return summarise(job, hierarchy, model, reason, False)


def _adapted(model: ErrorModel, session: Session) -> Floats | None:
    """The statistic's better state, if it has one and the budget allows for starting again."""
    empirical, probe = model.empirical, session.hierarchy.state.probe
    assert probe
    means, errors = (each.reshape(probe.features) for each in empirical.totals)
    bias = np.where(np.isfinite(model.bias), model.bias - empirical.own_bias, 0.0)
    rmse = np.where(empirical.undefined, np.inf, np.hypot(bias, model.std_error))
    statistic = session.hierarchy.features().statistic
    with np.errstate(all="ignore"):  # errors and tolerances may be infinite
        better = statistic.adapt(means, errors, probe.state, rmse, model.tolerances)
    if better is None or session.hierarchy.state.rounds > _MOST_ROUNDS:
        return None
    affordable = session.budget().affords(_repeated(empirical, 2).counts)
    return np.asarray(better, dtype=float) if affordable else None


def _repeated(empirical: EmpiricalMoments, times: int) -> Round:
    counts = zip(empirical.terms, empirical.samples, strict=True)
    return Round(empirical.index_set, {term: times * int(n) for term, n in counts})


def predict(job: Job, seconds: float) -> Plan:
    """Run the first few rounds, for at most `seconds`, and predict the rest from them."""

    def enough(progress: Progress) -> str | None:
        known = progress.forecast
        done = known and known.settled and progress.work > _PLAN_SHARE * known.work
        return _ONLY_A_PILOT if done else None

    limit = TimeLimit(min(seconds, job.goal.max_seconds or math.inf), "the pilot's time ran out")
    with open_session(job, State(), [enough], limit) as session:
        pilot, hierarchy = _iterate(session), session.hierarchy
        model = model_so_far(hierarchy)
        if model is None:
            return Plan(
                indices=[],
                work=math.nan,
                seconds=math.nan,
                bias=pilot.bias,
                reachable=True,
                pilot=pilot,
                settled=False,
            )
        known = forecast(model, session.budget())
    if pilot.converged:
        known = known._replace(work=pilot.work, seconds=pilot.seconds, reachable=True, settled=True)
        known = known._replace(work_range=(pilot.work,) * 2, seconds_range=(pilot.seconds,) * 2)
        indices = [PlannedIndex(each.index, each.samples, each.cost) for each in pilot.indices]
    else:
        indices = [
            PlannedIndex(hierarchy.finest_solve(term), known.end.counts[term], hierarchy.cost(term))
            for term in job.method.summands(known.end.index_set.differences())
        ]
    return Plan(
        indices=indices,
        work=known.work,
        seconds=known.seconds,
        work_range=known.work_range,
        seconds_range=known.seconds_range,
        settled=known.settled,
        bias=pilot.bias if pilot.converged else model.empirical.form.shaped(known.bias),
        reachable=known.reachable,
        pilot=pilot,
    )
