"""How results with many outputs, other statistics and odd index sets are shown."""

import csv
import math

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from support.results import made_up

import mimc_core as mimc
from mimc_core.display.layout import Layout
from mimc_core.display.text import in_full
from mimc_core.report.markup import pictures
from mimc_core.report.sheets import sheets
from mimc_core.result import Failure

LONG = "the mean temperature over the north face of the second heat exchanger"
SKIPPING = ((1, 2, 3), (0, 2, 4))


def drawn(plot, *arguments, **options):
    return getattr(mimc.plots, plot)(*arguments, ax=Figure().add_subplot(), **options)


def band(ax):
    corners = ax.collections[0].get_paths()[0].vertices
    return lambda x: sorted(set(corners[corners[:, 0] == x, 1]))


def test_a_line_is_a_curve_with_a_band_over_rising_coordinates():
    ax = drawn("estimate", made_up([5.0, 6.0, 7.0], coordinates={"depth": [3, 1, 2]}))
    assert ax.get_xlabel() == "depth"
    assert ax.lines[0].get_xydata().tolist() == [[1, 6], [2, 7], [3, 5]]
    assert band(ax)(2) == pytest.approx([6.98, 7.02])


def test_a_long_line_is_thinned_without_losing_a_spike():
    values = np.zeros(20_000)
    values[12_345] = 9
    (line,) = drawn("estimate", made_up(values, ((0,), (0,)))).lines
    assert len(line.get_ydata()) <= 2000
    assert line.get_ydata().max() == 9


def test_the_band_of_a_distribution_function_stays_within_0_and_1():
    rows = [[0, 0.5, 1], [0, 0.7, 1]]
    cdf = made_up(rows, config={"statistic": {"name": "cdf"}}, coordinates=[None, [-1, 0, 1]])
    ax = drawn("estimate", cdf)
    assert [line.get_ydata().tolist() for line in ax.lines] == rows
    assert (band(ax)(-1)[0], band(ax)(1)[-1]) == (0, 1)


def test_a_cube_is_a_map_through_the_output_that_set_the_cost():
    cube = np.arange(24.0).reshape(2, 3, 4)
    result = made_up({"mass": 1.0, "u": cube}, costliest=1 + 12)
    ax = drawn("estimate", result)
    assert ax.get_title("left") == "Mean of u, axis 0 = 1"
    assert ax.collections[0].get_array().tolist() == cube[1].T.tolist()
    with pytest.raises(mimc.ConfigError, match="Expected one of: u"):
        drawn("estimate", result, name="mass")
    with pytest.raises(mimc.ConfigError, match="no array"):
        drawn("estimate", made_up(1.0))


def test_a_page_has_the_answer_then_warnings_then_one_output_in_detail(tmp_path, monkeypatch):
    def answer_alone(drawings, large=False):  # the others take seconds, and have their own tests
        return pictures(drawings, large) if large else ""

    monkeypatch.setattr("mimc_core.report.page.pictures", answer_alone)
    config = {"statistic": {"name": "quantile", "level": 0.99}}
    result = made_up(np.ones(200), SKIPPING, config, warnings=["Beware."], costliest=77)
    page = mimc.write_report(result, tmp_path).read_text()
    marks = ["<h1>99% quantile of plate", "adaptive", '<img alt="99% quantile"', "Beware."]
    marks += ["All 200 estimates", "Differences of output 77, which set the cost"]
    assert sorted(marks, key=page.index) == marks
    assert page.count("Each index") == 1
    assert mimc.read_result(tmp_path) == result


def test_levels_may_start_above_0_and_skip():
    result = made_up(1.0, SKIPPING)
    ax = drawn("index_set", result)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0", "2", "4"]
    lines = {line.get_label(): line for line in drawn("decay", result).lines}
    assert lines["time: fitted 1"].get_xydata().tolist() == [[0, -2], [2, -4], [4, -6]]
    assert lines["diagonal: fitted 4"].get_ydata().tolist() == [-2, -6, -10]
    assert len(drawn("contours", result).collections[-1].get_offsets()) == 9
    grid = [line.split() for line in in_full(result, Layout())[-9:-4]]
    assert (grid[0], grid[-1]) == (["4", "|", "4", "2", "2"], ["1", "2", "3"])


def test_the_budget_has_whole_names_and_exempts_an_infinite_tolerance():
    config = {"tol": [0.01, "inf"], "rel_tol": [0.02, 0]}
    ax = drawn("error_budget", made_up([1.0, 1.0], config=config, outputs=[LONG, "b"]))
    assert ax.get_yticklabels()[0].get_text().split() == LONG.split()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([2.25, 0, 4, 0])


def test_the_rms_norm_is_shown_against_the_tolerance():
    errors = {"rmse": [0.001, 0.007], "bias": [0.0, 0.0], "std_error": [0.001, 0.007]}
    result = made_up([1.0, 2.0], config={"norm": "rms"}, **errors)
    assert "rmse over all outputs  5.0e-03" in str(result).splitlines()[-2]
    bars = drawn("error_budget", result).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([0, 25])


def test_a_map_of_errors_names_the_tolerance():
    ax = drawn("estimate", made_up(np.ones((8, 8))), "rmse")
    assert ax.collections[0].colorbar.ax.get_ylabel() == "tol 0.01"


def test_print_summarises_many_outputs():
    field = np.arange(1200.0).reshape(30, 40)
    result = made_up(
        {"mass": 2.5, "u": field}, config={"tol": [0.1] * 1200 + ["inf"]}, notes=["N."]
    )
    rows = [" ".join(line.split()) for line in str(result).splitlines()]
    assert len(rows) < 25
    assert "mass 2.5000 5.0e-03 3.0e-03 4.0e-03" in rows
    assert "u, 30 x 40 0 1199 1.0e-02" in rows
    assert "u[29, 39] 1199.000 1.0e-02 6.0e-03 8.0e-03" in rows
    assert rows[-3:] == ["note: N.", "", "converged to tol 0.1 to inf in 1.50 s, work 1e+05"]
    assert "40 of 50 outputs" in str(made_up({f"n{n}": 1.0 for n in range(50)}))


def test_failures_are_shown_by_index_and_a_number_has_no_label():
    result = made_up(1.0, failures=[Failure((0, 1), 7, "<diverged>", "replay(7)")])
    result.indices[1] = attrs.evolve(result.indices[1], failed=3)
    shown = result._repr_html_()
    assert "<td>0,1</td><td>3</td><td>1,024</td><td>&lt;diverged&gt;</td>" in shown
    assert "<pre>replay(7)</pre>" in shown
    assert "<th>output</th>" not in shown


def test_a_plan_shows_its_range_and_its_doubt():
    pilot = made_up(1.0, converged=False)
    sure = mimc.Plan(indices=[], work=5e6, seconds=60.0, bias=0.1, reachable=True, pilot=pilot)
    plan = attrs.evolve(sure, work_range=(2e6, 9e6), seconds_range=(30, math.inf), settled=False)
    for words in ("30 seconds or more, work 2e+06 to 9e+06", "too early to tell"):
        assert words in str(plan)
        assert words in plan._repr_html_()
        assert words not in str(sure)


def test_csv_has_coordinates_and_stays_in_proportion():
    x, y = np.arange(100), np.arange(100) / 4
    files = sheets(made_up(np.add.outer(x, y), (range(5), range(5)), coordinates={"x": x, "y": y}))
    row = list(csv.DictReader(files["result.csv"].splitlines()))[307]
    assert [row[key] for key in ("output", "x", "y", "estimate")] == [
        "[3, 7]",
        "3.0",
        "1.75",
        "4.75",
    ]
    outputs = [row["output"] for row in csv.DictReader(files["indices.csv"].splitlines())]
    assert outputs == ["[99, 99]"] * 25
