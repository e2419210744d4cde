"""The examples of the README and the manual run and print what is shown, and the links work."""

import re
from pathlib import Path

import pytest
from support.manual import BLOCK, PAGES, ROOT, lines_agree, rewrite, run_page

import mimc_core

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def wrong_outputs(page):
    return [output for output in run_page(page) if not output.is_right()]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    def works(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    return [link for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose) if not works(link)]


def written(text):
    page = Path("page.md").resolve()
    page.write_text(text)
    return page


@pytest.fixture(autouse=True)
def in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.usefixtures("unchecked")
@each_page
def test_examples_print_what_is_shown(page):
    reports = [
        "\n".join(["The page shows:", *output.shown, "", "The example prints:", *output.printed])
        for output in wrong_outputs(page)
    ]
    if reports:
        remedy = f"If the new output is right: python tests/support/manual.py {page}"
        pytest.fail("\n\n".join([*reports, remedy]), pytrace=False)


@each_page
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [name for name in names if f"]({name})" not in readme] == []


def test_the_api_page_has_every_public_name():
    text = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert set(mimc_core.__all__) - set(re.findall(r"`(\w+)", text)) == set()


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("python\n1 / 0", ZeroDivisionError),
        ('toml\n[problem]\nname = "nothing"', ValueError),
        ("console\n$ mimc run nothing", AssertionError),
    ],
)
def test_a_broken_example_is_caught(block, error):
    with pytest.raises(error):
        run_page(written(f"Text.\n\n```{block}\n```\n"))


def test_a_wrong_output_is_caught():
    page = written(
        "```python\nprint(6 * 7)\n```\n\n```text\n41\n```\n"
        "```python\nprint(1)\n```\n\nProse.\n\n```text\nno output\n```\n"
        "```console\n$ mimc --version\nsomething else\n```\n"
    )
    assert [output.shown for output in wrong_outputs(page)] == [["41"], ["something else"]]


@pytest.mark.parametrize(
    ("shown", "printed", "agree"),
    [
        ("1.7189 +/- 1.9e-03", "1.7188 +/- 2.0e-03", True),
        ("1.7189", "1.7187", False),
        ("1.0e-02", "9.9e-03", True),
        ("1.0e-02", "9.0e-03", False),
        ("0.5", "-0.5", False),
        ("1.9e-03", "1.9e-04", False),
        ("34,528 samples", "34,529 samples", False),
        ("in 0.49 s, work 2.0", "in 12.30 s, work 2.0", True),
        ("in 0.49 s, work 2.0", "in 0.49 s, work 3.0", False),
        ("converged", "NOT converged", False),
        ("a   b\n--  --", "a b\n---  --", True),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nc", "a\nb\nc\nd", False),
        ("...\nc\n...\nb\n...", "a\nb\nc\nd", False),
        ("a", "a\nwarning: more", False),
        ("a\nb", "a", False),
    ],
)
def test_outputs_may_differ_in_timings_and_the_last_digit_only(shown, printed, agree):
    assert lines_agree(shown.split("\n"), printed.split("\n")) == agree


def test_rewriting_mends_an_output_and_keeps_its_gaps():
    code = "```python\nprint(*'top a b total=5 c d end'.split(), sep='\\n')\n```\n\n"
    page = written(f"{code}```text\nold\n...\ntotal=4\n...\nold\n```\n\nProse.\n")
    assert rewrite(page) == 1
    assert page.read_text() == f"{code}```text\ntop\n...\ntotal=5\n...\nend\n```\n\nProse.\n"


def test_a_broken_link_or_anchor_is_caught():
    links = "[a](#sobol-points) [b](page.md#mimc-run) [c](#gone) [d](gone.md)"
    page = written(f"# Sobol' points\n## `mimc run`\n```sh\n# gone\n```\n{links}\n")
    assert broken_links(page) == ["#gone", "gone.md"]
