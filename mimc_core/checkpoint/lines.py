"""A file of JSON Lines that only grows. Each line has a checksum, and stands by itself."""

import json
import mmap
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimc_core.errors import ConfigError

_HEAD = b'{"crc32":"%08x",'
_HEAD_BYTES = len(_HEAD % 0)


def line_of(record: dict[str, Any]) -> bytes:
    rest = json.dumps(record, separators=(",", ":")).encode()[1:]
    return _HEAD % zlib.crc32(rest) + rest + b"\n"


def append(path: Path, lines: bytes, *, sync: bool) -> int:
    """Returns the size of the file. If this fails, it takes back what it has written."""
    with open(path, "ab+", buffering=0) as file:
        if size := file.seek(0, os.SEEK_END):
            file.seek(size - 1)
            lines = b"\n" * (file.read(1) != b"\n") + lines  # a kill may have torn the last line
        try:
            left = memoryview(lines)
            while left:
                left = left[file.write(left) :]
            if sync:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise
    return size + len(lines)


def latest_first(path: Path) -> Iterator[dict[str, Any] | None]:
    """The records, with None for each damaged line. A last line without its end may be growing."""
    try:
        if not path.is_file() or not path.stat().st_size:
            return
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            end = len(text)
            while end > 0:
                start = text.rfind(b"\n", 0, end) + 1
                line = text[start:end].strip(b"\r\0")
                if line[:_HEAD_BYTES] == _HEAD % zlib.crc32(line[_HEAD_BYTES:]):
                    yield json.loads(line)
                elif line and end < len(text):
                    yield None
                end = start - 1
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from error
