"""The checkpoint files: a line with the format and a checksum, then a line with the run."""

import json
import logging
import os
import zlib
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from mimc_core.errors import ConfigError

log = logging.getLogger("mimc")

FORMAT = 3
_MOST_PLAIN_BYTES = 2**23
LATEST, PREVIOUS, UNFINISHED = "checkpoint.jsonl", "checkpoint.previous.jsonl", "checkpoint.tmp"


class _Damaged(Exception):
    pass


def holds_run(directory: str | os.PathLike[str]) -> bool:
    return any(os.path.exists(Path(directory, name)) for name in (LATEST, PREVIOUS))


def write(directory: Path, record: dict[str, Any], *, compress: bool = False) -> None:
    """Wherever this fails or is killed, the last good checkpoint is still there to be read."""
    body = json.dumps(record, separators=(",", ":")).encode()
    about: dict[str, Any] = {"format": FORMAT}
    if compress and len(body) > _MOST_PLAIN_BYTES:  # base64 has no repeats worth looking for
        deflate = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
        body, about["zlib"] = deflate.compress(body) + deflate.flush(), True
    header = json.dumps(about | {"sha256": sha256(body).hexdigest()}).encode()
    try:
        with open(directory / UNFINISHED, "wb") as file:
            file.writelines([header, b"\n", body, b"\n"])
            file.flush()
            os.fsync(file.fileno())
        with suppress(_Damaged, FileNotFoundError):  # only a good file may displace its predecessor
            _body(directory / LATEST)
            os.replace(directory / LATEST, directory / PREVIOUS)
        os.replace(directory / UNFINISHED, directory / LATEST)
    finally:
        with suppress(OSError):
            (directory / UNFINISHED).unlink()
    with suppress(OSError):  # Windows, and some file systems, cannot sync a directory
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read(directory: Path) -> bytes:
    """The run in the latest good checkpoint, as JSON."""
    faults: list[str] = []
    for path in (directory / LATEST, directory / PREVIOUS):
        try:
            body, is_deflated = _body(path)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except _Damaged as fault:
            faults.append(f"{path} is damaged ({fault})")
            continue
        except OSError as error:
            raise ConfigError(f"cannot read {path}: {error.strerror}") from error
        if faults:
            log.warning("%s; using the checkpoint before it", faults[0])
        return zlib.decompress(body) if is_deflated else body
    if faults:
        raise ConfigError(
            f"{' and '.join(faults)}, and there is no good checkpoint to fall back on. "
            "Restore a copy, or start again in another directory"
        )
    raise ConfigError(
        f"{directory} holds no saved run. Name the directory that was given as --out; if that run "
        "ended before its first checkpoint, nothing was sampled, so start it again with `mimc run`"
    )


def stamp(directory: Path) -> tuple[int, ...]:
    """It changes whenever a checkpoint is written."""
    with suppress(OSError):
        found = (directory / LATEST).stat()
        return found.st_ino, found.st_size, found.st_mtime_ns
    return ()


def remove(directory: Path) -> None:
    for name in (PREVIOUS, LATEST):
        (directory / name).unlink(missing_ok=True)


def _body(path: Path) -> tuple[bytes, bool]:
    with open(path, "rb") as file:
        first, body = file.readline(), file.read()
    try:
        header = json.loads(first)
        newer = header["format"] > FORMAT
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _Damaged("its first line is unreadable") from None
    if newer:
        raise ConfigError(
            f"{path} has format {header['format']}, newer than the format {FORMAT} that this "
            "release reads. Upgrade mimc to open it"
        )
    is_deflated = "zlib" in header
    body = body[:-1] if is_deflated else body.rstrip()  # a copy of text may have other line ends
    if sha256(body).hexdigest() != header.get("sha256"):
        raise _Damaged("its checksum does not match")
    return body, is_deflated
