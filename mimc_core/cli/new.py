"""`mimc new`."""

import os
import re
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from mimc_core.cli.terminal import say
from mimc_core.errors import ConfigError
from mimc_core.plugins.discovery import registered, registry

_TEMPLATE = Path(__file__).parent / "template"


def new(
    folder: Annotated[
        Path, typer.Argument(metavar="NAME", help="The folder to make. It names the problem.")
    ],
) -> None:
    """Write a small plugin package with a model, a config and a test."""
    folder = Path(os.path.abspath(os.path.expanduser(folder)))
    name = _problem_name(folder.name)
    # With this prefix, no name is a keyword or hides a module such as `random`.
    package = f"mimc_{name.replace('-', '_')}"
    _refuse_in_use(folder)
    _refuse_taken(name, package)
    for source in sorted(_TEMPLATE.rglob("*.in")):
        parts = source.relative_to(_TEMPLATE).with_suffix("").parts
        target = folder.joinpath(*(package if part == "package" else part for part in parts))
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(Template(source.read_text("utf-8")).substitute(name=name, package=package))
    python, mimc, config = _program("python"), _program("mimc"), _typed(folder / "config.toml")
    say(
        f"Wrote a plugin with the problem {name!r}.",
        f"The model to edit is in {_typed(folder / package / 'model.py')}. Next:",
        "",
        f"  {python} -m pip install -e {_typed(folder)} pytest",
        f"  {mimc} check {config}",
        f"  {mimc} run {config}",
        f"  {python} -m pytest {_typed(folder)}",
    )


def _problem_name(text: str) -> str:
    """In lower case, with dashes between its words."""
    name = re.sub(r"[-_. ]+", "-", text.lower()).strip("-").removeprefix("mimc-")
    if not re.fullmatch(r"[a-z0-9-]+", name):
        raise ConfigError.expected(
            "NAME", "letters a to z, digits and dashes, as in my-model", text
        )
    return name


def _refuse_in_use(folder: Path) -> None:
    """Hidden files, such as those of git, may be there: the template has none."""
    if folder.is_dir():
        if any(not each.name.startswith(".") for each in folder.iterdir()):
            raise ConfigError(f"{folder} has files in it; choose a new or empty folder", "NAME")
    elif os.path.lexists(folder):
        raise ConfigError(f"{folder} exists and is not a folder; choose another name", "NAME")


def _refuse_taken(name: str, package: str) -> None:
    module = find_spec(package)
    uses = {
        f"a problem called {name!r}": name in registered("mimc_problems"),
        f"a preset called {name!r}": name in registered("mimc_presets"),
        f"a plugin called {name!r}": name in registry().plugins,
        f"a module called {package!r}": module is not None and module.origin is not None,
    }
    for use, exists in uses.items():
        if exists:
            raise ConfigError(f"there is {use} already; choose another, such as my-{name}", "NAME")


def _typed(path: Path) -> str:
    """For a shell. It starts with a dot or a slash, so that pip does not look the name up."""
    if not path.is_relative_to(here := Path.cwd()):
        return shlex.quote(str(path))
    return "." if path == here else shlex.quote(os.path.join(".", path.relative_to(here)))


def _program(name: str) -> str:
    """How to call the `name` of this environment, which need not be on the PATH."""
    beside = Path(sys.executable).parent
    if (found := shutil.which(name)) and Path(found).parent == beside:
        return name
    if name == "python":
        return _typed(Path(sys.executable))
    own = shutil.which(name, path=beside)
    return _typed(Path(own)) if own else f"{_program('python')} -m mimc_core"
