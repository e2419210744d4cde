"""`mimc compare`."""

import signal
import sys
from typing import Annotated, Any

import typer

from mimc_core.cli import options
from mimc_core.cli.report import checked_folder, report_in
from mimc_core.cli.terminal import ExitStatus, complain, show
from mimc_core.engine.comparison import PREDICT_ABOVE_SECONDS, prepare
from mimc_core.engine.progress_bar import progress_bar
from mimc_core.errors import ConfigError


def _values(assignment: str) -> tuple[str, list[Any]]:
    key, equals, text = assignment.partition("=")
    if not (key.strip() and equals):
        raise ConfigError.expected("--vary", "KEY=A,B, as in method=mimc,mlmc", assignment)
    values = options.parse_value(f"[{text}]")
    if not isinstance(values, list):  # names without quotes
        values = [options.parse_value(each) for each in text.split(",")]
    return key.strip(), values


def compare(
    configs: Annotated[
        list[str], typer.Argument(metavar="CONFIG...", help="TOML files, names, or file.py:model.")
    ],
    tol: Annotated[
        list[str], typer.Option(metavar="E", help="A tolerance to run at. Give --tol for each.")
    ],
    repeats: Annotated[str, typer.Option(metavar="N", help="How many runs to average.")] = "1",
    predict_above: Annotated[
        str, typer.Option(metavar="SECONDS", help="Predict a longer run; inf runs them all.")
    ] = f"{PREDICT_ABOVE_SECONDS:g}",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Run with each value, as in method=mimc,mlmc,mc."),
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    assignments: options.Set = None,
    out: options.Out = None,
    show_all: options.All = False,
    as_json: options.Json = False,
) -> None:
    """Compare the cost of several configs at several tolerances."""
    overrides = options.overrides(assignments, seed=seed, workers=workers)
    if "tol" in overrides:
        raise ConfigError("given by --set; use --tol alone", "tol")
    if any("," in each for each in tol):
        raise ConfigError("takes one number; for several, write --tol 1e-3 --tol 1e-4", "--tol")
    tolerances = [options.parse_value(each) for each in tol]
    limit, varied = options.parse_value(predict_above), dict(map(_values, vary or ()))
    if len(varied) < len(vary or ()):
        raise ConfigError("names a key twice; list all its values at once", "--vary")
    study = prepare(configs, tolerances, repeats, limit, varied, overrides)
    directory, rows = checked_folder(out), []
    total = len(study.jobs) * len(study.tolerances)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as for Ctrl-C
    try:
        with progress_bar("comparing"):
            for row in study.rows():
                rows.append(row)
                if sys.stderr.isatty():
                    complain(f"[{len(rows)}/{total}] {row.label}, tol {row.tol:g}: {row.status}")
    except KeyboardInterrupt:
        complain(f"stopped after {len(rows)} of {total} rows")
    finally:
        signal.signal(signal.SIGTERM, before)
    result = study.result(rows)
    show(result, as_json=as_json, show_all=show_all)
    report_in(directory, result)
    statuses = {row.status for row in rows}
    if "failed" in statuses:
        raise typer.Exit(ExitStatus.FAILED)
    if "missed" in statuses or len(rows) < total:
        raise typer.Exit(ExitStatus.STOPPED_SHORT)
