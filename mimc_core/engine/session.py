"""Driving a run on its backend, under the eyes of its watchers."""

from collections.abc import Sequence

from mimc_core.compiling import announcing_compiling
from mimc_core.display.wording import spell_duration
from mimc_core.engine.ahead import Ahead
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.engine.run import Run
from mimc_core.engine.stopping import Interrupted, Reason
from mimc_core.execution.runner import Runner
from mimc_core.inference.error_model import ErrorModel
from mimc_core.planning.forecast import Forecast, forecast

# A forecast takes milliseconds, which a short run cannot spare. A plan is there to make one.
_FORECAST_AFTER_SECONDS, _PLAN_AFTER_SECONDS = 0.8, 0.2
_FORECAST_SHARE = 0.03
_OUTDATED_SECONDS = 2.0
_HOPELESS_SECONDS = 365 * 86400.0
_PATIENCE_SECONDS = 1.0
_PATIENCE_IN_DOUBT_SECONDS = 60.0


def drive(run: Run, watchers: Sequence[Watcher] = (), *, ahead: bool = False) -> None:
    """Solve the run's tasks until it is done, or raise `Interrupted`."""
    with announcing_compiling(), run.job.backend.open() as pool:
        runner = Runner(run.worker, pool, run, Ahead(run) if ahead else None, run.job.solve_timeout)
        runner.run(_Session(run, runner, watchers).tick)


class _Session:
    def __init__(self, run: Run, runner: Runner, watchers: Sequence[Watcher]) -> None:
        self._run, self._runner, self._watchers = run, runner, watchers
        self._forecast: Forecast | None = None
        self._forecast_of: ErrorModel | None = None
        self._forecast_due = 0.0

    def tick(self) -> None:
        run, clock = self._run, self._run.clock
        run.record_time()
        self._update_forecast()
        if self._watchers:
            progress = Progress(
                run.ledger.state, run.prices, run.model, self._forecast, *run.round_work
            )
            for reason in [watcher(progress) for watcher in self._watchers]:
                if reason:
                    raise Interrupted(self._with_activity(Reason(reason)))
        if clock.left() < 0:
            raise Interrupted(self._with_activity(clock.reason))
        known = self._forecast
        if known and _is_hopeless(known) and clock.since_start_up() > self._patience():
            cause = f"reaching the tolerance would take about {spell_duration(known.seconds)}"
            advice = "loosen it, or set max_seconds to get the best estimate in that time"
            raise Interrupted(Reason(cause, advice))

    def _patience(self) -> float:
        """A forecast is a guess until the differences are seen to fall."""
        model = self._run.model
        return _PATIENCE_IN_DOUBT_SECONDS if model and model.doubts else _PATIENCE_SECONDS

    def _with_activity(self, reason: Reason) -> Reason:
        if self._runner.has_no_worker:
            return reason._replace(cause=f"{reason.cause} while the backend had no worker")
        if indices := " and ".join(map(str, self._runner.running_indices()[-3:])):
            cause = f"{reason.cause} with index {indices} under way"
            return reason._replace(cause=cause, names_a_solve=True)
        return reason

    def _update_forecast(self) -> None:
        """Forecast from the latest model, if that is new and the run can spare the time."""
        run, clock = self._run, self._run.clock
        now = clock.since_start_up()
        wait = _FORECAST_AFTER_SECONDS if clock.reason.is_budget else _PLAN_AFTER_SECONDS
        due = now > max(wait, self._forecast_due)
        if self._forecast and not self._forecast.settled:  # the user is about to be told of it
            due |= now > _OUTDATED_SECONDS
        if due and run.model is not None and run.model is not self._forecast_of:
            self._forecast = forecast(run.model, run.setting, run.budget())
            self._forecast_of = run.model
            self._forecast_due = now + (clock.since_start_up() - now) / _FORECAST_SHARE


def _is_hopeless(known: Forecast) -> bool:
    """By the forecast's low end; but if the tolerance is out of reach, that is only giving up."""
    return (known.seconds_range[0] if known.reachable else known.seconds) > _HOPELESS_SECONDS
