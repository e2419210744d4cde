"""Each command ends with its answer, has its warnings beside it, and folds what is long."""

import math
import re
import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cli import mimc_command
from support.results import CONFIG, made_up

import mimc_core as mimc
from mimc_core.display.layout import Layout
from mimc_core.display.settings import tolerances
from mimc_core.display.text import in_full
from mimc_core.result import ComparisonRow, PlannedIndex

pytestmark = pytest.mark.usefixtures("unchecked")

FIXTURES = Path(__file__).parents[1] / "reports/fixtures"
TOY = "support.toy:Toy"
BOX = (range(6), range(5))


def index_rows(lines):
    return [line.split()[0] for line in lines if re.match(r"\d+,\d+ ", line)]


def plan_of(pilot, **fields):
    indices = [PlannedIndex(each.index, each.samples, each.cost) for each in pilot.indices]
    known = {"indices": indices, "work": 5e6, "seconds": 60.0, "bias": 0.1, "reachable": True}
    return mimc.Plan(pilot=pilot, **known | fields)


def test_the_costliest_indices_are_shown_and_the_rest_are_counted():
    result = made_up(1.0, BOX)
    result.indices[:] = [
        attrs.evolve(each, samples=n + 1, cost=1.0) for n, each in enumerate(result.indices)
    ]
    for shown in result, plan_of(result):
        lines = in_full(shown, Layout())
        assert index_rows(lines) == [f"{i},{j}" for i in (4, 5) for j in range(5)]
        # (1 + ... + 20) / (1 + ... + 30) = 210 / 465
        assert "Hidden: 20 cheaper indices, with 45% of the work; --all shows them." in lines
        assert len(index_rows(in_full(shown, Layout(show_all=True)))) == 30


@pytest.mark.parametrize("show_all", [False, True])
@pytest.mark.parametrize("estimate", [1.0, np.ones(20), np.ones((9, 9))], ids=np.size)
def test_a_miss_and_its_warning_are_in_the_last_lines(estimate, show_all):
    result = made_up(estimate, BOX, {"tol": 0.001}, converged=False, warnings=["Beware."])
    lines = in_full(result, Layout(show_all=show_all))
    assert lines[-1].startswith("NOT converged to tol 0.001")
    assert "warning: Beware." in lines[-5:]
    size = np.size(estimate)
    assert lines[-2].startswith("estimate  1.0000" if size == 1 else f"{size} of {size} outputs")
    assert len(lines) < 60 or show_all


def test_tolerances_by_name_go_with_their_own_outputs():
    config = {"tol": {"u": 0.001, "mass": 1}}
    result = made_up({"mass": 1.0, "u": np.ones(3)}, config=config, converged=False)
    missed, verdict = str(result).splitlines()[-2:]
    assert missed == "3 of 4 outputs miss the tolerance"
    assert verdict.startswith("NOT converged to tol {u = 0.001, mass = 1} in")


def test_a_constant_zero_does_not_miss_a_relative_tolerance():
    @mimc.model(work=lambda index: 2 ** index[0])
    def pinned(index, noise):
        return (1 + 4.0 ** -index[0]) * (3 + noise.normal(1)) * np.arange(3)

    result = mimc.estimate(pinned, rel_tol=0.05, seed=1)
    assert (result.converged, result.estimate[0], result.rmse[0] > 0) == (True, 0, True)
    assert (result.rmse <= tolerances(result)).all()


def test_a_long_curve_is_shown_from_end_to_end():
    result = made_up(np.ones(81), coordinates={"x": np.arange(81) / 80}, costliest=33)
    places = re.findall(r"^(\d+) \(x = ", str(result), re.MULTILINE)
    assert list(map(int, places)) == [0, 10, 20, 30, 33, 40, 50, 60, 70, 80]
    assert "Hidden: 71 of 81 outputs" in str(result)
    assert sum("(x = " in line for line in in_full(result, Layout(show_all=True))) == 1 + 81


@pytest.mark.parametrize("goal", [{"max_work": 1e5}, {"samples": {"0,0": 4}}])
def test_a_run_without_a_tolerance_does_not_claim_to_converge(goal):
    last = str(made_up(1.0, config={"tol": None} | goal)).splitlines()[-1]
    assert last.startswith("finished")
    assert "no tolerance" in last


def test_a_plan_passes_on_its_pilots_warnings_and_owns_up_to_having_no_figures():
    pilot = made_up(1.0, converged=False, warnings=["Only a pilot.", "The sum is broken."])
    text = str(plan_of(pilot, reachable=False))
    assert "warning: In the pilot: The sum is broken." in text
    assert "Only a pilot" not in text
    assert text.splitlines()[-1].startswith("predicted to stop SHORT of tol 0.01")
    early = str(plan_of(pilot, reachable=False, settled=False))
    assert early.splitlines()[-1].startswith("no prediction")
    assert "will not reach" not in early
    unknown = plan_of(attrs.evolve(pilot, indices=[]), work=math.nan, seconds=math.nan)
    assert in_full(unknown, Layout())[-1].startswith("no prediction")


def test_a_comparison_ranks_what_reached_the_tolerance_and_by_work_only_in_one_unit():
    figures = {"a": ("measured", 6.0, 1.0), "b": ("predicted", 2.0, 4.0), "c": ("missed", 1.0, 0.1)}
    rows = [
        ComparisonRow(label=label, tol=0.1, status=status, work=work, seconds=seconds)
        for label, (status, work, seconds) in figures.items()
    ]
    result = mimc.Comparison(rows=rows, configs=dict.fromkeys(figures, CONFIG), repeats=1)
    assert str(result).splitlines()[-3:] == [
        "least work at tol 0.1: b; a takes ~3.00 times as much",
        "least time at tol 0.1: a; b takes ~4.00 times as much",
        "1 of 3 rows did NOT reach the tolerance",
    ]
    result.configs["b"] = CONFIG | {"cost": {"name": "measured"}}
    assert "least work" not in str(result)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(width=st.integers(40, 120), outputs=st.sampled_from([1, 3, 50]))
def test_no_line_is_wider_than_the_screen_and_no_word_of_a_warning_is_lost(width, outputs):
    warning = " ".join(f"word{n}" for n in range(40))
    lines = in_full(made_up(np.ones(outputs), BOX, warnings=[warning]), Layout(width))
    assert max(map(len, lines)) <= width
    assert warning in " ".join(" ".join(lines).split())


def test_a_narrow_screen_names_the_columns_that_it_drops(monkeypatch):
    command = ("rates", TOY, "--max-index=3,3", "--samples=4", "--seed=1")
    monkeypatch.setenv("COLUMNS", "68")
    assert "Hidden: kurtosis, for lack of room" in mimc_command(*command).out
    whole = mimc_command(*command, "--all").out
    assert ("Hidden" in whole, len(index_rows(whole.splitlines()))) == (False, 16)
    monkeypatch.delenv("COLUMNS")
    assert "lack of room" not in mimc_command(*command).out


def test_run_and_resume_end_as_print_does(tmp_path, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setattr("mimc_core.report.page.pictures", lambda *_, **__: "")
    for command in ("run", TOY, "--tol=0.05", "--out", tmp_path), ("resume", tmp_path, "--all"):
        *_, estimate, verdict = mimc_command(*command).out.splitlines()
        assert estimate == str(mimc.read_result(tmp_path)).splitlines()[-2]
        assert verdict.startswith("converged to tol 0.05")


@pytest.mark.parametrize("stored", sorted(FIXTURES.iterdir()), ids=lambda path: path.name)
def test_report_tells_the_result_and_keeps_standard_output_for_the_path(
    stored, tmp_path, monkeypatch
):
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setattr("mimc_core.report.page.pictures", lambda *_, **__: "")
    shutil.copy(stored / "result.json", tmp_path)
    done = mimc_command("report", tmp_path, "--all")
    assert (done.status, done.out) == (0, f"{tmp_path / 'report.html'}\n")
    assert done.err.endswith(f"{mimc.read_result(stored)}\n")


def test_check_lists_its_faults_last():
    statuses = re.findall(
        r"^\w+ +(passed|skipped|FAILED)", mimc_command("check", "support.buggy:Singular").out, re.M
    )
    assert "skipped" in statuses
    assert statuses[-1] == "FAILED"
