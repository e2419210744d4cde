import math

import attrs
import pytest
from support.cli import mimc_command
from support.toy import Toy

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")


@attrs.frozen(kw_only=True)
class Known(Toy):
    def exact_value(self):
        return self.T


class Broken(Toy):
    def sample(self, indices, noise):
        raise RuntimeError("no licence")


def test_a_row_summarises_separate_runs():
    (row,) = mimc.compare([Known()], 0.02, repeats=3, seed=5, predict_above=math.inf).rows
    runs = [mimc.estimate(Known(), 0.02, seed=seed) for seed in (5, 6, 7)]
    assert (row.status, row.runs) == ("measured", 3)
    assert row.tol2_work == pytest.approx(0.02**2 * sum(run.work for run in runs) / 3)
    assert row.true_error == pytest.approx(math.dist([r.estimate for r in runs], [1] * 3) / 3**0.5)


def test_a_costly_run_is_marked_as_predicted_everywhere(tmp_path):
    result = mimc.compare({"dear": Known(spread=30)}, 0.02, seed=0, predict_above=1e-6)
    (row,) = result.rows
    assert (row.status, row.runs) == ("predicted", 0)
    assert row.tol2_work > 30**2  # the variance of the root alone
    assert math.isnan(row.true_error)
    mimc.write_report(result, tmp_path)
    for name in ("report.html", "result.csv", "result.json"):
        assert "predicted" in (tmp_path / name).read_text()
    assert mimc.read_result(tmp_path).to_dict() == result.to_dict()


def test_a_failure_or_a_miss_loses_no_other_row():
    configs = [Broken(), {"problem": Toy(), "max_work": 3000}, Toy()]
    rows = mimc.compare(configs, 2e-3, seed=0, predict_above=math.inf).rows
    assert [row.status for row in rows] == ["failed", "missed", "measured"]
    assert "no licence" in rows[0].warnings[0]
    assert len({row.label for row in rows}) == 3


def test_files_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / folder / "config.toml" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_text('[problem]\nname = "support.toy:Toy"\n')
    outcome = mimc_command("compare", *paths, "--tol", 0.05, "--seed", 0, "--json")
    assert [row["label"] for row in outcome.json()["rows"]] == list(map(str, paths))


@pytest.mark.parametrize("bad", [("--tol", "0"), ("--repeats", "0"), ("--predict-above", "x")])
def test_bad_input_is_refused(bad):
    outcome = mimc_command("compare", "support.toy:Toy", "--tol", 0.1, *bad)
    assert (outcome.status, outcome.out) == (2, "")
