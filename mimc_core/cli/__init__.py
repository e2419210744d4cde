"""The `mimc` command: one module for each subcommand."""

import atexit
import gc
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Annotated

import typer

from mimc_core.cli import check, compare, new, plugins, rates, report, resume, run, status
from mimc_core.cli.failures import explaining
from mimc_core.cli.stopping import watchdog
from mimc_core.cli.terminal import json_alone

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(explaining(run.run))
app.command()(explaining(resume.resume))
app.command()(explaining(status.status))
app.command()(explaining(rates.rates))
app.command()(explaining(compare.compare))
app.command()(explaining(report.report))
app.command()(explaining(check.check))
app.command()(explaining(plugins.plugins))
app.command()(explaining(new.new))


def _show_version(wanted: bool) -> bool:
    if wanted:
        from importlib.metadata import version

        print("mimc", version("mimc"))
        raise typer.Exit
    return wanted


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Multi-index Monte Carlo: estimate an expectation to a tolerance.

    Exit status: 0 done, 2 bad input, 3 stopped short of the tolerance, 1 anything else.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command line, and exit with its status."""
    if arguments is None:
        # Loading numba makes many objects and no garbage. Searching them for some, as they are
        # made and again at exit, would take a quarter of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    wants_json = "--json" in (sys.argv if arguments is None else arguments)
    with (
        watchdog() if arguments is None else nullcontext(),
        json_alone() if wants_json else nullcontext(),
    ):
        app(arguments, prog_name="mimc")
