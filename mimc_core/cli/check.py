"""`mimc check`."""

import shutil
import textwrap
from typing import Annotated

import typer

from mimc_core import api
from mimc_core.cli import options
from mimc_core.cli.progress import progress_bar
from mimc_core.cli.terminal import ExitStatus, printable, say, say_json


def check(
    config: options.Config,
    seconds: Annotated[
        str, typer.Option(metavar="T", help="About how long to sample for, at most.")
    ] = f"{api.CHECK_SECONDS:g}",
    seed: options.Seed = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Examine a sampler for mistakes. Exits 1 if it finds any."""
    with progress_bar("checking"):
        result = api.check_config(config, options.overrides(assignments, seed=seed), seconds)
    if as_json:
        say_json(result.to_dict())
    else:
        width = max(shutil.get_terminal_size((100, 24)).columns, 60)
        for finding in result.findings:
            status = "FAILED" if finding.status == "failed" else finding.status
            line = f"{finding.check:<12} {status:<8} {printable(finding.message)}"
            say(*textwrap.wrap(line, width, subsequent_indent=" " * 22))
        say("", "No fault found." if result else f"Faults: {', '.join(result.faults)}")
    if not result:
        raise typer.Exit(ExitStatus.FAILED)
