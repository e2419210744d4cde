"""`mimc report`, and the `--out` of commands that keep no checkpoint."""

from pathlib import Path
from typing import Annotated

import typer

from mimc_core.cli import options
from mimc_core.cli.terminal import complain, say, screen
from mimc_core.display.text import in_full, summary
from mimc_core.report import read_result, write_report
from mimc_core.report.files import claim
from mimc_core.result import Reportable


def report(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="What --out wrote.")],
    show_all: options.All = False,
) -> None:
    """Make the page of stored results, or of an unfinished run."""
    result = read_result(directory)
    page = write_report(result, directory)
    # Standard output has the path alone, for a script to open.
    complain("\n".join((in_full if show_all else summary)(result, screen(show_all))))
    say(str(page))


def checked_folder(out: Path | None) -> Path | None:
    """`out`, checked before any time is spent."""
    if out is not None:
        claim(out := out.expanduser().absolute())
    return out


def report_in(directory: Path | None, result: Reportable) -> None:
    if directory is not None:
        complain(f"report: {write_report(result, directory)}")
