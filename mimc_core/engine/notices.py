"""What a run tells its user early on: that it will be long, or that its backend has a catch."""

import logging

from mimc_core.config.job import Job
from mimc_core.display.wording import spell_duration
from mimc_core.engine.progress import Progress, Watcher
from mimc_core.execution.worker import SLOW_SECONDS
from mimc_core.plugins.discovery import registered

log = logging.getLogger("mimc")

LONG_RUN_SECONDS = 60
PACE_SECONDS = 3


def notices(job: Job) -> list[Watcher]:
    """Log what can be said at the start, and return the watchers that say the rest."""
    for kind in registered("mimc_backends").values():
        is_other = isinstance(kind, type) and not isinstance(job.backend, kind)
        if is_other and (hint := getattr(kind, "hint", str)()):
            log.warning("%s", hint)
    if job.backend.replaces_workers:
        return [LongRunNotice()]
    if job.solve_timeout:
        log.warning(
            "this backend cannot end a solve, so for solve_timeout each worker solves in a process "
            "of its own, with a copy of the sampler"
        )
    is_exposed = (job.retries or job.max_failed) and not job.solve_timeout
    return [LongRunNotice(), *([_CrashNotice()] if is_exposed else [])]


class _CrashNotice:
    """Only once the trial shows a slow solver, as quick ones mostly fail by giving NaN."""

    def __init__(self) -> None:
        self._is_due = True

    def __call__(self, progress: Progress) -> None:
        if self._is_due and (probe := progress.state.probe):
            self._is_due = False
            if probe.seconds >= SLOW_SECONDS:
                log.warning(
                    "on this backend, retries and max_failed cover no solve that crashes or hangs; "
                    "set solve_timeout to cover both"
                )


class LongRunNotice:
    """Says once how long a run will take, if that is long enough to be taken for a hang."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._first: tuple[float, float] | None = None

    def __call__(self, progress: Progress) -> None:
        if "forecast" in self._said or progress.seconds < PACE_SECONDS / 3:
            return
        if (known := progress.forecast) is not None and known.settled:
            if known.seconds > LONG_RUN_SECONDS and progress.seconds > PACE_SECONDS:
                low, high = map(spell_duration, known.seconds_range)
                likely = spell_duration(known.seconds)
                self._say("forecast", f"is predicted to take about {likely} ({low} to {high})")
        elif (least := self._least(progress)) > LONG_RUN_SECONDS:
            least_time = spell_duration(least)
            self._say(
                "least", f"is predicted to take {least_time} or more; it is too early to tell"
            )

    def _least(self, progress: Progress) -> float:
        """The low end of the forecast or, until there is one, what this round's pace comes to."""
        if progress.forecast is not None:
            return progress.forecast.seconds_range[0] * (progress.seconds > PACE_SECONDS)
        if not (fraction := progress.round_fraction):
            return 0.0
        self._first = self._first or (progress.seconds, fraction)  # before it came the compiling
        elapsed, gained = progress.seconds - self._first[0], fraction - self._first[1]
        return elapsed / gained if elapsed > PACE_SECONDS and gained > 0 else 0.0

    def _say(self, kind: str, words: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            log.warning("this run %s", words)
