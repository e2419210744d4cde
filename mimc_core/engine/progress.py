"""What watchers of a run are told."""

from collections.abc import Callable

import attrs

from mimc_core.engine.state import State


@attrs.frozen(kw_only=True)
class Progress:
    state: State
    """The live state. It is consistent while a watcher runs, and must not be changed."""
    seconds: float
    work: float
    round_fraction: float
    estimate: list[float] | None
    rmse: list[float] | None
    forecast_work: float | None
    forecast_seconds: float | None


Watcher = Callable[[Progress], str | None]
"""Called as tasks finish, and a few times a second besides. A returned reason stops the run."""
