"""`mimc report`, and the `--out` of commands that keep no checkpoint."""

from pathlib import Path
from typing import Annotated

import typer

from mimc_core.cli.terminal import complain, say
from mimc_core.report import read_result, write_report
from mimc_core.report.files import claim
from mimc_core.result import Reportable

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report there.")]


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="What --out wrote.")],
) -> None:
    """Make the page of stored results, or of an unfinished run."""
    say(str(write_report(read_result(directory), directory)))


def claimed(out: Path | None) -> Path | None:
    """`out`, checked before any time is spent."""
    if out is not None:
        claim(out := out.expanduser().absolute())
    return out


def report_in(directory: Path | None, result: Reportable) -> None:
    if directory is not None:
        complain(f"report: {write_report(result, directory)}")
