"""Runs the examples of the README and the manual, page by page."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import mimc_core
from mimc_core.config.jobs import make_job

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def run_commands(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for command in re.findall(r"^\$ (mimc\b.*)", block.replace("\\\n", " "), re.MULTILINE):
        done = subprocess.run(
            command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"


def run_page(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for match in BLOCK.finditer(text):
        language, block = match[2], textwrap.dedent(match[3])
        if named := re.match(r"# file: (\S+)", block):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, match.start(3))  # for true line numbers
            exec(compile(lines_above + block, page, "exec"), namespace)
        elif language == "toml" and re.search(r"^\[problem\]", block, re.MULTILINE):
            Path("block.toml").write_text(block, encoding="utf-8")
            make_job("block.toml", {}, needs_goal=False)
        elif language == "console":
            run_commands(block)


@pytest.fixture(autouse=True)
def in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page):
    run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("python\n1 / 0", ZeroDivisionError),
        ('toml\n[problem]\nname = "nothing"', ValueError),
        ("console\n$ mimc run nothing", AssertionError),
    ],
)
def test_a_broken_example_is_caught(block, error):
    Path("page.md").write_text(f"Text.\n\n```{block}\n```\n")
    with pytest.raises(error):
        run_page(Path("page.md"))


def test_the_api_page_has_every_public_name():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert set(mimc_core.__all__) - words == set()
