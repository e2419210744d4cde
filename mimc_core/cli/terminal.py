"""Writes to the terminal. Whatever comes from users or plugins stays plain text."""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from enum import IntEnum
from typing import Any, NoReturn, TextIO

from mimc_core.display.layout import Layout
from mimc_core.display.text import in_full
from mimc_core.display.wording import printable
from mimc_core.result import Plan, Reportable

_SHOW_CURSOR = b"\x1b[?25h\n"
_NARROWEST = 40

_json_stream: ContextVar[TextIO] = ContextVar("json_stream")


class ExitStatus(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    STOPPED_SHORT = 3


def _encodable(text: str, encoding: str | None) -> str:
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def say(*lines: str) -> None:
    """Print each of `lines`, or an empty one."""
    print(_encodable("\n".join(map(printable, lines)), sys.stdout.encoding), flush=True)


def complain(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def end_at_once(status: int, message: str = "") -> NoReturn:
    """Exit from any thread, past `sys.stderr`, which may be in the middle of a write."""
    with suppress(OSError):
        os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + message.encode())
    os._exit(status)


@contextmanager
def json_alone() -> Iterator[None]:
    """Keep standard output for `say_json`. What samplers and plugins print goes to the other."""
    with ExitStack() as stack:
        stream = sys.stdout
        if stream is sys.__stdout__:
            # For compiled solvers and programs. It is not undone, as they flush only at exit.
            stream = stack.enter_context(open(os.dup(1), "w"))
            os.dup2(2, 1)
        stack.callback(_json_stream.reset, _json_stream.set(stream))
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def say_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False), file=_json_stream.get(sys.stdout), flush=True)


def screen(show_all: bool = False) -> Layout:
    """The layout for standard output. A pipe has no width, unless COLUMNS gives it one."""
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    width = max(shutil.get_terminal_size().columns, _NARROWEST) if has_width else None
    return Layout(width, show_all)


def show(result: Reportable | Plan, *, as_json: bool, show_all: bool) -> None:
    if as_json:
        say_json(result.to_dict())
    else:
        say(*in_full(result, screen(show_all)))
