import csv
import json
import math
import re
import shutil
from pathlib import Path

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from support.cli import mimc_command
from support.toy import Toy

import mimc_core as mimc

FIXTURES = Path(__file__).parent / "fixtures"
NAMES = ("=1+1<script>", r"$\nonsense{$")

pytestmark = pytest.mark.usefixtures("unchecked")


class Constant(mimc.Sampler):
    def __init__(self, ndim):
        self.ndim = ndim

    def sample(self, indices, noise):
        return np.zeros((len(indices), noise.size))

    def work(self, index):
        return 2 ** sum(index)


@pytest.fixture(scope="module")
def result():
    return mimc.estimate(Toy(labels=NAMES), 0.02, seed=0)


def axes():
    return Figure().add_subplot()


def test_a_report_is_self_contained_and_names_stay_text(result, tmp_path):
    settings = repr(matplotlib.rcParams.copy().find_all("^(?!backend)"))
    page = mimc.write_report(result, tmp_path).read_text()
    assert repr(matplotlib.rcParams.copy().find_all("^(?!backend)")) == settings
    for shown in (page, result._repr_html_()):
        assert "<script" not in shown
        assert "=1+1&lt;script&gt;" in shown
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    rows = list(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert [row["output"] for row in rows] == ["'" + NAMES[0], NAMES[1]]
    assert [float(row["estimate"]) for row in rows] == result.estimate
    assert mimc.read_result(tmp_path).to_dict() == result.to_dict()


def test_a_run_with_no_estimate_is_stored_as_strict_json(result, tmp_path):
    unknown = dict.fromkeys(("rmse", "bias", "std_error"), [math.inf] * 2)
    stopped = attrs.evolve(result, indices=[], converged=False, estimate=[math.nan] * 2, **unknown)
    assert "NOT converged" in mimc.write_report(stopped, tmp_path).read_text()
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert mimc.read_result(tmp_path).rmse == [math.inf] * 2


def holds(whole, part):
    """Whether `whole` is `part` with more keys in its tables."""
    if isinstance(part, dict):
        return all(holds(whole[key], part[key]) for key in part)
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("kind", ["run", "rates", "comparison"])
def test_the_first_format_still_opens(kind):
    stored = json.loads((FIXTURES / f"format-1-{kind}" / "result.json").read_text())
    read = mimc.read_result(FIXTURES / f"format-1-{kind}").to_dict()
    assert holds({"format": 1, "kind": kind, **read}, stored)


@pytest.mark.parametrize(
    ("text", "reason"),
    [('{"format": 99}', "upgrade"), ("{", "damaged"), ('{"format": 1, "kind": "run"}', "damaged")],
)
def test_what_cannot_be_read_is_refused_and_kept(text, reason, tmp_path):
    (tmp_path / "result.json").write_text(text)
    outcome = mimc_command("report", tmp_path)
    assert outcome.status == 2
    assert reason in outcome.err
    assert (tmp_path / "result.json").read_text() == text


def test_other_results_are_not_overwritten(result, tmp_path, monkeypatch):
    monkeypatch.setattr("mimc_core.report.page.pictures", lambda *_, **__: "")
    shutil.copy(FIXTURES / "format-1-comparison" / "result.json", tmp_path)
    before = (tmp_path / "result.json").read_text()
    with pytest.raises(mimc.ConfigError, match="other results"):
        mimc.write_report(result, tmp_path)
    assert mimc_command("compare", "support.toy:Toy", "--tol", 1, "--out", tmp_path).status == 2
    assert mimc_command("report", tmp_path).status == 0
    assert (tmp_path / "result.json").read_text() == before


def test_a_checkpoint_is_enough_for_a_page(tmp_path):
    saved = mimc.estimate(Constant(1), 0.1, seed=0, out=tmp_path)
    assert mimc_command("report", tmp_path).status == 0
    assert json.loads((tmp_path / "result.json").read_text())["work"] == saved.work


def test_plots_show_the_known_decay_and_budget(result):
    survey = mimc.rates(Toy(spread=1e-6), (3, 3), 16, seed=0)
    lines = {line.get_label(): line for line in mimc.plots.decay(survey, ax=axes()).lines}
    assert np.diff(lines["diagonal: fitted 4"].get_ydata()[1:]) == pytest.approx([-4, -4])
    bars = mimc.plots.error_budget(result, ax=axes()).patches
    share = 100 * (result.rmse[0] / 0.02) ** 2
    assert bars[0].get_width() + bars[2].get_width() == pytest.approx(share)


@pytest.mark.parametrize("ndim", [1, 2, 4])
def test_zeros_and_infinities_are_drawn_as_such(ndim):
    flat = attrs.evolve(mimc.estimate(Constant(ndim), 0.1, seed=0), bias=math.inf)
    for plot in (mimc.plots.contours, mimc.plots.decay, mimc.plots.error_budget):
        assert plot(flat, ax=axes()).texts[0].get_text().strip().startswith("no ")
    assert mimc.plots.index_set(flat, ax=axes()).patches


def test_rates_say_what_their_numbers_are():
    assert "a factor of 2^r for each level" in mimc.rates(Toy(), (1, 1), 4, seed=0)._repr_html_()


def test_the_budget_of_a_run_far_short_of_its_goal_has_short_labels(result):
    ax = mimc.plots.error_budget(attrs.evolve(result, bias=[0.8, 0.8]), ax=axes())
    assert max(len(label.get_text()) for label in ax.get_xticklabels()) <= 4
