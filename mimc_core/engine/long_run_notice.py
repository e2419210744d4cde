"""Tells the user that a run will be long."""

import logging

from mimc_core.display.wording import spell_duration
from mimc_core.engine.progress import Progress

log = logging.getLogger("mimc")

LONG_RUN_SECONDS = 60
PACE_SECONDS = 3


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
