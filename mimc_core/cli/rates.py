"""`mimc rates`."""

from typing import Annotated

import typer

from mimc_core import api
from mimc_core.cli import options
from mimc_core.cli.report import checked_folder, report_in
from mimc_core.cli.terminal import show
from mimc_core.config.jobs import make_job
from mimc_core.engine.progress_bar import progress_bar


def rates(
    config: options.Config,
    max_index: Annotated[
        str, typer.Option(metavar="L,L", help="The highest level in each direction, as in 3,3.")
    ],
    samples: Annotated[str, typer.Option(metavar="N", help="How many samples at each index.")],
    seed: options.Seed = None,
    workers: options.Workers = None,
    assignments: options.Set = None,
    out: options.Out = None,
    show_all: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Measure how means, variances and costs change with level."""
    overrides = options.overrides(assignments, seed=seed, workers=workers)
    job = make_job(config, overrides, needs_goal=False)
    directory = checked_folder(out)
    with progress_bar() as watchers:
        result = api.survey_job(job, options.parse_value(max_index), samples, watchers)
    show(result, as_json=as_json, show_all=show_all)
    report_in(directory, result)
