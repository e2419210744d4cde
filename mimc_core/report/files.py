"""A report's directory."""

import os
import secrets
from pathlib import Path

from mimc_core.checkpoint import holds_run, saved_result
from mimc_core.errors import ConfigError
from mimc_core.report import samples, sheets, stored
from mimc_core.report.page import page
from mimc_core.result import Reportable, Result, strict

PAGE, JSON = "report.html", "result.json"
_FILES = (JSON, PAGE, "result.csv", "indices.csv", "estimates.csv")


def write_report(
    result: Reportable, directory: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write report.html, result.json and CSV tables in `directory`, and return the page's path.

    Another result's report is replaced only with `overwrite`.
    """
    if not isinstance(result, Reportable):
        raise ConfigError.expected("result", "a Result, RatesResult or Comparison", type(result))
    folder = Path(directory).expanduser()
    if not overwrite and not _is_already_in(result, folder):
        claim(folder)
    folder.mkdir(parents=True, exist_ok=True)
    # The numbers go first, so that a fault in drawing cannot lose them. A result that is stored
    # already keeps its format, so that the release that wrote it can still read it.
    is_stored = not overwrite and not holds_run(folder) and (folder / JSON).exists()
    files = ({} if is_stored else {JSON: stored.dumps(result)}) | sheets.sheets(result)
    for name, text in files.items():
        _replace(folder / name, text)
    if overwrite:
        for name in set(_FILES) - files.keys():
            (folder / name).unlink(missing_ok=True)
    is_its_run = holds_run(folder) and (not overwrite or _is_already_in(result, folder))
    kept = samples.section(result, folder) if is_its_run and isinstance(result, Result) else ()
    _replace(folder / PAGE, page(result, kept))
    return folder / PAGE


def read_result(directory: str | os.PathLike[str]) -> Reportable:
    """The result stored in `directory`; for a killed or live run, the result so far."""
    folder = Path(directory).expanduser()
    if holds_run(folder):
        return saved_result(folder)
    if not (folder / JSON).is_file():
        raise ConfigError(f"{folder} holds no results; give a directory that --out wrote")
    return stored.load(folder / JSON)


def refuse_results(folder: Path) -> None:
    if holds_run(folder) or any(os.path.isfile(folder / name) for name in _FILES):
        raise ConfigError(f"{folder} holds other results; choose a new directory", "out")


def claim(folder: Path) -> None:
    """Refuse a directory that holds results already, or in which none can be written."""
    refuse_results(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise ConfigError(f"{nearest} is not a directory that can be written in", "out")


def _is_already_in(result: Reportable, folder: Path) -> bool:
    try:
        there = read_result(folder)
    except ConfigError:
        return False
    if holds_run(folder) and isinstance(result, Result) and isinstance(there, Result):
        ours, theirs = strict(result.config), strict(there.config)
        return all(ours[key] == theirs[key] for key in ("problem", "method", "sampling", "seed"))
    return there == result or there.to_dict() == result.to_dict()


def _replace(path: Path, text: str) -> None:
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(unfinished, "xb") as file:
            file.write(text.encode("utf-8", "backslashreplace"))
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)
