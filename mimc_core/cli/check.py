"""`mimc check`."""

from typing import Annotated

import typer

from mimc_core import api
from mimc_core.checks.findings import summary
from mimc_core.cli import options
from mimc_core.cli.failures import show_traceback
from mimc_core.cli.terminal import ExitStatus, say, say_json, screen
from mimc_core.engine.progress_bar import progress_bar

_FAULTS_LAST = ["passed", "skipped", "failed"]


def check(
    config: options.Config,
    seconds: Annotated[
        str, typer.Option(metavar="T", help="How long to sample for, at most.")
    ] = f"{api.CHECK_SECONDS:g}",
    seed: options.Seed = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    traceback: options.Traceback = False,
) -> None:
    """Examine a sampler for mistakes. Exits 1 if it finds any."""
    with progress_bar("checking"):
        result = api.check_config(config, options.overrides(assignments, seed=seed), seconds)
    if traceback and result.error:
        show_traceback(result.error)
    if as_json:
        say_json(result.to_dict())
    else:
        layout = screen()
        for finding in sorted(result.findings, key=lambda each: _FAULTS_LAST.index(each.status)):
            status = "FAILED" if finding.status == "failed" else finding.status
            message, *frames = finding.message.split("\n")
            say(*layout.sentences(f"{finding.check:<12} {status:<8} {message}", indent=22), *frames)
        say("", *layout.sentences(*summary(result).split("\n")))
    if not result:
        raise typer.Exit(ExitStatus.FAILED)
    if result.abandoned:
        raise typer.Exit(ExitStatus.STOPPED_SHORT)
