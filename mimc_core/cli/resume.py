"""`mimc resume`."""

from pathlib import Path
from typing import Annotated

import typer

from mimc_core.checkpoint import runs
from mimc_core.cli import options
from mimc_core.cli.run import finish
from mimc_core.cli.stopping import TerminalStop
from mimc_core.cli.terminal import show
from mimc_core.engine.progress_bar import progress_bar


def resume(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of an earlier run.")],
    tol: options.Tol = None,
    workers: options.Workers = None,
    assignments: options.Set = None,
    show_all: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Continue a saved run, or tighten it, keeping every sample."""
    overrides = options.overrides(assignments, tol=tol, workers=workers)
    directory = directory.expanduser().absolute()
    stop = TerminalStop()
    with progress_bar() as watchers:
        result = runs.resume(directory, overrides, stop, watchers)
    show(result, as_json=as_json, show_all=show_all)
    finish(result, directory, signalled=stop.signal is not None)
