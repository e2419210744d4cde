"""`mimc run`."""

from typing import Annotated

import typer

from mimc_core import api
from mimc_core.cli import options
from mimc_core.cli.progress import progress_bar
from mimc_core.cli.summaries import show_plan, show_result
from mimc_core.cli.terminal import ExitStatus, say_json
from mimc_core.config.jobs import make_job
from mimc_core.result import Result


def run(
    config: options.Config,
    tol: options.Tol = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    assignments: options.Set = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Only predict indices, samples and time, from a pilot.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Estimate the expectation to a tolerance."""
    job = make_job(config, options.overrides(assignments, tol=tol, seed=seed, workers=workers))
    if plan:
        with progress_bar():
            predicted = api.plan_job(job)
        if as_json:
            say_json(predicted.to_dict())
        else:
            show_plan(predicted)
        return
    with progress_bar() as watchers:
        result = api.run_job(job, watchers)
    finish(result, as_json)


def finish(result: Result, as_json: bool) -> None:
    """Print `result`, and exit with the status for stopping short if it did."""
    if as_json:
        say_json(result.to_dict())
    else:
        show_result(result)
    if not result.converged:
        raise typer.Exit(ExitStatus.STOPPED_SHORT)
