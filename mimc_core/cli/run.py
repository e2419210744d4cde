"""`mimc run`."""

from pathlib import Path
from typing import Annotated

import typer

from mimc_core import api
from mimc_core.checkpoint import holds_run, runs
from mimc_core.checkpoint.overrides import job_in
from mimc_core.cli import options
from mimc_core.cli.stopping import TerminalStop, abandoning_after
from mimc_core.cli.terminal import ExitStatus, complain, show
from mimc_core.config.values import positive_number
from mimc_core.engine.loop import PLAN_SECONDS
from mimc_core.engine.progress_bar import progress_bar
from mimc_core.errors import ConfigError
from mimc_core.result import Result


def run(
    config: options.Config,
    tol: options.Tol = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    assignments: options.Set = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the run there as it goes, and write a report."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="If the --out directory holds the run, go on with it.")
    ] = False,
    plan: Annotated[
        bool, typer.Option("--plan", help="Only predict indices, samples and time, from a pilot.")
    ] = False,
    plan_seconds: Annotated[
        str | None,
        typer.Option(metavar="T", help=f"--plan, with a pilot of T seconds, not {PLAN_SECONDS:g}."),
    ] = None,
    show_all: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Estimate the mean, or another statistic, to a tolerance."""
    if resume and out is None:
        raise ConfigError("needs --out DIR, the directory to start or to go on in", "--resume")
    directory = None if out is None else out.expanduser().absolute()
    overrides = options.overrides(assignments, tol=tol, seed=seed, workers=workers)
    job = job_in(directory if resume else None, config, overrides)
    plan = plan or plan_seconds is not None
    if plan and out is not None:
        raise ConfigError("--plan saves nothing; leave out one of the two", "--out")
    if plan:
        seconds = positive_number(plan_seconds or PLAN_SECONDS, "--plan-seconds")
        with progress_bar("running a pilot"), abandoning_after(seconds):
            predicted = api.plan_job(job, seconds)
        show(predicted, as_json=as_json, show_all=show_all)
        return
    stop = TerminalStop()
    with progress_bar() as watchers:
        if resume and directory and holds_run(directory):
            result = runs.go_on(directory, lambda _: job, stop, watchers)
        else:
            result = api.start_job(job, directory, stop, watchers)
    show(result, as_json=as_json, show_all=show_all)
    finish(result, directory, signalled=stop.signal is not None)


def finish(result: Result, directory: Path | None, *, signalled: bool) -> None:
    """Report on `result` in `directory`, and exit with its status."""
    if directory is not None:
        if signalled:  # drawing takes seconds
            complain(f"for a report: mimc report {directory}")
        else:
            _report(result, directory)
        if not result.converged:
            has_more = signalled or result.config.get("max_seconds") is not None
            way_on = "to continue" if has_more else "to continue with other settings"
            complain(f"{way_on}: mimc resume {directory}" + " --set KEY=VALUE" * (not has_more))
    if not result.converged:
        raise typer.Exit(ExitStatus.STOPPED_SHORT)


def _report(result: Result, directory: Path) -> None:
    try:
        from mimc_core.report import write_report

        write_report(result, directory)
    except Exception as error:  # the result is printed, and its status stands
        complain(f"warning: no report was written ({error}); try `mimc report {directory}`")
    else:
        complain(f"report: {directory / 'report.html'}")
