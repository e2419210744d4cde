"""The arguments that several commands share."""

import logging
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mimc_core.errors import ConfigError

log = logging.getLogger("mimc")

# Numbers are taken as text, so that the config layer alone converts them and words the errors.
Config = Annotated[
    str,
    typer.Argument(metavar="CONFIG", help="A TOML file, a name, or file.py:model."),
]
Tol = Annotated[
    str | None,
    typer.Option(metavar="E", help="The root mean square error to reach, bias included."),
]
Seed = Annotated[str | None, typer.Option(metavar="S", help="Makes the run repeatable.")]
Workers = Annotated[str | None, typer.Option(metavar="N", help="How many batches run at once.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in problem.T=2."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write a report there.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
All = Annotated[bool, typer.Option("--all", help="Show every row and column of the tables.")]
Traceback = Annotated[
    bool, typer.Option("--traceback", help="Show all of an error's traceback, not only your part.")
]


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that names need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def overrides(assignments: Sequence[str] | None, **flags: str | None) -> dict[str, Any]:
    """The config keys from `--set`, and from those `flags` that were given."""
    keys: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals or not all(part.strip() for part in key.split(".")):
            raise ConfigError.expected("--set", "KEY=VALUE, as in problem.T=2", assignment)
        if key.strip() in keys:
            log.warning("--set gives %s twice, and only the last value counts", key.strip())
        keys[key.strip()] = parse_value(text)
    for key, flag in flags.items():
        if flag is not None:
            if key in keys:
                raise ConfigError("given twice, by its own flag and by --set; keep one", key)
            keys[key] = parse_value(flag)
    return keys
