"""Reads TOML files as editors save them."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from mimc_core.config.keys import spelling
from mimc_core.errors import ConfigError

log = logging.getLogger("mimc")

MAX_BYTES = 2**20
MAX_DEPTH = 16
TOO_DEEP = f"nested more than {MAX_DEPTH} deep"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and PDF files put for quotes, minus signs and spaces.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u2212\u2013\u00a0", "\"\"''-- ", "\u200b")
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_FENCED = re.compile(r"\A(\s*+)```\w*+[ \t]*+(\n.*\n)```\s*+\Z", re.DOTALL)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_DECIMAL_COMMAS = re.compile(r"\[\s*+-?\d++,\d++(?:,\s++-?\d++,\d++)++,?\s*+\]")
_USE_A_POINT = "write decimals with a point, and no thousands separator"
_ADVICE = {
    r"=[\s\[]*+[-+]?\d[\d.]*+,\d|\b0,0\d": _USE_A_POINT,
    r"[=\[,]\s*+[-+]?(?:\.\d|\d++\.(?!\d))": "a decimal point needs a digit on both sides",
    r"=\s*+(?:True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r'=\s*+"[^"]*\\': "write a Windows path with / or in 'single quotes'",
    r"=\s*+[^\W\d]": 'put names and formulas in "quotes"',
    r"=\s*+[-+(]*+[\w.]++\s*+[-+*/^(]": 'put a formula in "quotes"',
    r"^\s*+[\w.-]++\s*+:": "write key = value",
}


def read_config(path: Path) -> dict[str, Any]:
    text, is_guess = _read_text(path)
    config = _parse(_FENCED.sub(r"\1\2", text), path)  # copied from a page, with its fence
    if is_guess:
        for number, line in enumerate(text.split("\n"), start=1):
            if not _STRING_OR_COMMENT.sub(_unless_comment, line).isascii():
                message = "%s is not UTF-8, so line %d was read as Windows-1252: %r"
                log.warning(message, path, number, line.strip())
    return config


def lines_with(path: Path, key: str) -> list[int]:
    """The numbers of the lines that set a dotted `key`, in any spelling."""
    numbers, table = [], ""
    for number, line in enumerate(_read_text(path)[0].split("\n"), start=1):
        bare = re.sub(r"""[\s"']""", "", line)
        if header := re.match(r"\[([\w.-]+)\]", bare):
            table = f"{header[1]}."
        name = header[1] if header else table + bare.partition("=")[0]
        if spelling(name, [key]) == key:
            numbers.append(number)
    return numbers


def _unless_comment(match: re.Match[str]) -> str:
    return "" if match[0].startswith("#") else match[0]


def _read_text(path: Path) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError(f"cannot be read: {reason}", str(path)) from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f"is larger than a config may be ({MAX_BYTES:,} bytes)", str(path))
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:  # TOML starts with an ASCII character
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text, is_guess = data.decode(encoding), False
    except UnicodeDecodeError:
        text, is_guess = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True
    if "\0" in text:
        raise ConfigError("is not a text file; save it as plain text in UTF-8", str(path))
    return re.sub(r"\r\r?\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a"), is_guess


def _parse(text: str, path: Path) -> dict[str, Any]:
    code = _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else "s", text)
    # tomllib takes quadratic time over a long dotted key, and reads [0,5, 1,5] as four numbers.
    for pattern, cause in (_LONG_KEY, TOO_DEEP), (_DECIMAL_COMMAS, _USE_A_POINT):
        if match := pattern.search(code):
            if pattern is _DECIMAL_COMMAS:
                cause += "; for whole numbers, put a space after every comma"
            raise _at_line(path, text, code.count("\n", 0, match.start()) + 1, cause)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise ConfigError(TOO_DEEP, str(path)) from None
    except ValueError as error:
        raise _explained(str(error), text, path) from None


def _explained(error: str, text: str, path: Path) -> ConfigError:
    cause, _, place = error.partition(" (at ")
    if not place:
        return ConfigError(cause, str(path))
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    if re.search("overwrite|twice|Duplicate|redefine", cause):
        return _at_line(path, text, number, "duplicate key, set further up already; keep one")
    line = lines[number - 1][:1000]
    advice = next((words for pattern, words in _ADVICE.items() if re.search(pattern, line)), None)
    return _at_line(path, text, number, f"not valid TOML; {advice or cause}")


def _at_line(path: Path, text: str, number: int, cause: str) -> ConfigError:
    line = text.split("\n")[number - 1].strip()
    shown = line if len(line) <= 80 else f"{line[:77]}..."
    return ConfigError(f"{cause}: {shown}", f"{path}, line {number}")
