"""A run's progress bar, in a terminal or a notebook; or a line now and then, for a log."""

import html
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

import numpy as np

from mimc_core.display.wording import duration_range, spell_duration, with_error
from mimc_core.engine.progress import Progress, Watcher

_REDRAWS_A_SECOND = 5
_FIRST_LINE_SECONDS, _MOST_SECONDS_A_LINE = 10.0, 600.0

Draw = Callable[[float, str], None]


@contextmanager
def progress_bar(label: str = "starting") -> Iterator[list[Watcher]]:
    """The watchers that show progress, in the way that suits standard error."""
    bar = _notebook_bar if _in_notebook() else _terminal_bar if sys.stderr.isatty() else None
    if bar is None:
        yield [_Lines()]
        return
    with bar(label) as draw:
        yield [lambda progress: draw(_fraction(progress), _status(progress))]


class _Lines:
    """Each wait is half the time so far, so that neither minutes nor weeks fill a log."""

    def __init__(self) -> None:
        self._began, self._due = time.monotonic(), _FIRST_LINE_SECONDS

    def __call__(self, progress: Progress) -> None:
        if (elapsed := time.monotonic() - self._began) < self._due:
            return
        self._due = elapsed + min(max(elapsed / 2, _FIRST_LINE_SECONDS), _MOST_SECONDS_A_LINE)
        state = progress.state
        stage = f"round {state.rounds + 1} is {progress.round_fraction:.0%} done"
        parts = [stage if state.probe else "the trial solves are under way", _status(progress)]
        with suppress(OSError):  # a log that cannot be written is no reason to stop
            after = spell_duration(progress.seconds)
            print(f"after {after}: {'; '.join(filter(None, parts))}", file=sys.stderr, flush=True)


def _fraction(progress: Progress) -> float:
    forecast = progress.forecast.work if progress.forecast else None
    # The forecast can be low, and a bar that is once full stops its clock.
    return min(progress.work / forecast if forecast else progress.round_fraction, 0.99)


def _status(progress: Progress) -> str:
    parts, estimate, rmse = [], progress.estimate, progress.rmse
    if estimate is not None and rmse is not None:
        several = len(rmse) > 1
        parts.append(
            f"largest rmse {np.max(rmse):.1e}" if several else with_error(estimate[0], rmse[0])
        )
    if (span := progress.forecast_range) and span[1] > progress.seconds + 1:
        parts.append(f"{duration_range(*(max(each - progress.seconds, 1) for each in span))} to go")
    return ", ".join(parts)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(label: str) -> Iterator[Draw]:
    from rich import progress as bars
    from rich.console import Console

    bar = bars.Progress(
        bars.SpinnerColumn("line"),
        bars.BarColumn(bar_width=20),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=_REDRAWS_A_SECOND,
    )
    task = bar.add_task(label, total=None)
    with bar:
        yield lambda done, status: bar.update(task, total=1, completed=done, description=status)


@contextmanager
def _notebook_bar(label: str) -> Iterator[Draw]:
    """Plain HTML, since rich's bar would need ipywidgets there."""

    def shown(done: float, status: str) -> dict[str, str]:
        markup = f'<progress value="{done:.3f}"></progress> {html.escape(status)}'
        return {"text/html": markup, "text/plain": f"{done:.0%} {status}"}

    handle = import_module("IPython.display").display(shown(0, label), raw=True, display_id=True)
    drawn = -math.inf

    def draw(done: float, status: str) -> None:
        nonlocal drawn
        if (now := time.monotonic()) - drawn > 1 / _REDRAWS_A_SECOND:
            drawn = now
            handle.update(shown(done, status), raw=True)

    try:
        yield draw
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
