"""Every Python example of the first release's README and manual still runs, unchanged.

Each file in examples/ has the code blocks of one page, in order and byte for byte. They stand for
programs that users have written, so when one fails, mend the code and leave the example alone.
The UM-Bridge page holds a server, which tests/outside_solvers runs on loopback.
"""

import re
import sys
import textwrap
from pathlib import Path

import pytest

PAGES = sorted(Path(__file__).with_name("examples").glob("*.txt"))
PYTHON_BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each block's code, with the number of lines above it."""
    text = page.read_text(encoding="utf-8")
    return [
        (textwrap.dedent(match[2]), text.count("\n", 0, match.start(2)))
        for match in PYTHON_BLOCK.finditer(text)
    ]


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Writes to an empty working folder. Other tests may have modules of the same names."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = []

    def write(path, code):
        path.write_text(code, encoding="utf-8")
        monkeypatch.delitem(sys.modules, path.stem, raising=False)
        names.append(path.stem)

    yield write
    for name in names:
        sys.modules.pop(name, None)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_page_runs(page, write_module):
    namespace = {"__name__": "__main__"}
    for code, lines_above in examples(page):
        if named := re.match(r"# file: (\S+)", code):
            write_module(Path(named[1]), code)
        else:
            exec(compile("\n" * lines_above + code, page, "exec"), namespace)


def test_no_example_has_gone_missing():
    assert sum(len(examples(page)) for page in PAGES) == 30
