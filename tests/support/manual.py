"""Runs the examples on a page of the manual, and compares what they print with what it shows.

`python tests/support/manual.py [PAGE ...]` rewrites the shown outputs from real runs.
docs/reference/architecture.md says how to write an example.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout
from decimal import Decimal
from difflib import SequenceMatcher
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from mimc_core.config.jobs import make_job

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^ *\$ ((?:.*\\\n)*.*)\n((?:(?! *\$ ).*\n)*)", re.MULTILINE)
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
DURATION = re.compile(r"\d[\d.e+-]* (?:ms|s|seconds?|minutes?|hours?|days?|years?)\b")
GAP = "..."


class Output(NamedTuple):
    """What an example printed, and the stretch of its page that claims to show that."""

    start: int
    end: int
    indent: str
    shown: list[str]
    printed: list[str]
    numbers_repeat: bool = True

    @classmethod
    def at(cls, text, span, indent, printed, numbers_repeat=True):
        shown = text[slice(*span)].strip("\n").splitlines()
        return cls(*span, indent, shown, printed.strip("\n").splitlines(), numbers_repeat)

    def is_right(self):
        return lines_agree(self.shown, self.printed, self.numbers_repeat)


def numbers_agree(shown, printed):
    """Whole numbers exactly, and others but for another processor's rounding of the last digit."""
    if not re.search(r"[.e]", shown + printed):
        return shown == printed
    a, b = (Decimal(number.replace(",", "")) for number in (shown, printed))
    last_digit = Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)
    return abs(a - b) <= max(last_digit, abs(a) / 10**10)


def line_agrees(shown, printed, numbers_repeat):
    def parts(line):  # a column's width can follow a timing
        timeless = DURATION.sub("TIME", line).replace(" and TIME of compiling", "")
        return NUMBER.split(" ".join(re.sub("--+", "--", timeless).split()))

    a, b = parts(shown), parts(printed)
    return a[::2] == b[::2] and (not numbers_repeat or all(map(numbers_agree, a[1::2], b[1::2])))


def lines_agree(shown, printed, numbers_repeat=True):
    reached = {0}  # how many printed lines the shown ones so far can stand for
    for line in shown:
        if line.strip() == GAP:
            reached = set(range(min(reached), len(printed) + 1))
        else:
            reached = {
                at + 1
                for at in reached
                if at < len(printed) and line_agrees(line, printed[at], numbers_repeat)
            }
        if not reached:
            return False
    return len(printed) in reached


def abridged(printed, shown):
    """`printed`, with gaps where `shown` has them and as many lines between the gaps."""
    runs = [[]]
    for line in shown:
        if line.strip() == GAP:
            runs.append([])
        else:
            runs[-1].append(line)
    if len(runs) == 1 or sum(map(len, runs)) >= len(printed):
        return printed
    first, *middle, last = runs
    lines, at, end = printed[: len(first)], len(first), len(printed) - len(last)
    for number, run in enumerate(middle):
        starts = range(at, end - sum(map(len, middle[number:])) + 1)
        likeness = [
            SequenceMatcher(None, "\n".join(run), "\n".join(printed[s : s + len(run)])).ratio()
            for s in starts
        ]
        at = starts[likeness.index(max(likeness))] + len(run)
        lines += [GAP, *printed[at - len(run) : at]]
    return [*lines, GAP, *printed[end:]]


def run_code(code, script):
    """As the user's script, since a result names its sampler by where that is found."""
    own, sys.modules["__main__"] = sys.modules["__main__"], script
    try:
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, vars(script))
    finally:
        sys.modules["__main__"] = own
    return printed.getvalue()


def run_command(command, fails):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path}
    env.pop("COLUMNS", None)  # or lines would wrap
    done = subprocess.run(command, shell=True, capture_output=True, text=True, env=env)
    assert bool(done.returncode) == fails, f"{command}\n{done.stdout}\n{done.stderr}"
    return (done.stderr if fails else done.stdout).replace(f"{Path.cwd()}{os.sep}", "")


def run_page(page):
    """Runs a page's examples in the current folder, and gives an `Output` for each shown one."""
    text = page.read_text(encoding="utf-8")
    script, outputs = ModuleType("__main__"), []
    blocks = list(BLOCK.finditer(text))
    for match, following in zip(blocks, [*blocks[1:], None], strict=False):
        indent, language, block = match[1], match[2], textwrap.dedent(match[3])
        if named := re.match(r"# file: (\S+)", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, match.start(3))  # for true line numbers
            printed = run_code(compile(lines_above + block, page, "exec"), script)
            between = text[match.end() : following.start()] if following else "nothing follows"
            if not between.strip() and following[2] == "text":
                outputs.append(Output.at(text, following.span(3), indent, printed))
        elif language == "toml" and re.search(r"^\[problem\]", block, re.MULTILINE):
            Path("block.toml").write_text(block, encoding="utf-8")
            make_job("block.toml", {}, needs_goal=False)
        elif language == "console":
            for found in COMMAND.finditer(text, *match.span(3)):
                command, shown = found[1], found[2].strip()
                if command.startswith("mimc "):
                    printed = run_command(command, fails=shown.startswith("error:"))
                    by_the_clock = re.search(r"^mimc check|--plan|max_seconds", command)
                    if shown:
                        span = found.span(2)
                        outputs.append(Output.at(text, span, indent, printed, not by_the_clock))
    return outputs


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        sys.path.insert(0, folder)
        try:
            outputs = run_page(page)
        finally:
            sys.path.remove(folder)
    text = page.read_text(encoding="utf-8")
    for output in reversed(outputs):
        new = "".join(f"{line.rstrip()}\n" for line in abridged(output.printed, output.shown))
        blank = "\n" * text[output.start : output.end].endswith("\n\n")  # before the next command
        new = textwrap.indent(new, output.indent) + blank
        text = text[: output.start] + new + text[output.end :]
    page.write_text(text, encoding="utf-8")
    return sum(not output.is_right() for output in outputs)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    # A fresh process for each page, which may register plugins and import its own files.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for page, changed in zip(pages, pool.map(rewrite, pages), strict=True):
            print(f"{os.path.relpath(page)}: {changed} changed")
