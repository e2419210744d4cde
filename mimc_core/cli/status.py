"""`mimc status`."""

import time
from pathlib import Path
from typing import Annotated

import attrs
import typer

from mimc_core.checkpoint import store
from mimc_core.checkpoint.lock import is_held
from mimc_core.checkpoint.record import Checkpoint, load
from mimc_core.checkpoint.sample_file import SAMPLES
from mimc_core.checkpoint.saver import UNFINISHED
from mimc_core.cli import options
from mimc_core.cli.terminal import say, say_json, screen
from mimc_core.display.text import summary
from mimc_core.display.wording import count, spell_duration
from mimc_core.ledger.state import State
from mimc_core.result import Result

_STATES = {True: "running", False: "stopped", None: "running or stopped"}


def status(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a run.")],
    as_json: options.Json = False,
) -> None:
    """Show how far a live or stopped run has come. It does not disturb the run."""
    directory = directory.expanduser().absolute()
    is_live, saved = is_held(directory), load(directory)
    state = "finished" if saved.finished and not is_live else _STATES[is_live]
    written = (directory / name for name in (store.LATEST, store.PREVIOUS, SAMPLES))
    age = max(time.time() - max(path.stat().st_mtime for path in written if path.exists()), 0.0)
    if as_json:
        say_json({"state": state, "seconds_since_saved": age, "result": saved.result.to_dict()})
        return
    say(*summary(_as_of_now(saved, is_live), screen()), "")
    say(f"{state}{_round(saved.state)}; last saved {spell_duration(age)} ago")
    if state == "stopped":
        say(f"to continue: mimc resume {directory}")


def _as_of_now(saved: Checkpoint, is_live: bool | None) -> Result:
    """A checkpoint cannot know whether its run is still going, but the lock can."""
    if is_live is None:
        return saved.result
    now = "the run is still going" if is_live else "the run was killed"
    warnings = [each.replace(UNFINISHED, now) for each in saved.result.warnings]
    return attrs.evolve(saved.result, warnings=warnings)


def _round(state: State) -> str:
    if not state.orders:
        return ""
    ordered = sum(order.samples for order in state.orders.values())
    return f" in round {state.rounds + 1}, which orders up to {count(ordered)} samples"
