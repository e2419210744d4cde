import csv
import math

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from numba.core import event
from support.cli import mimc_command
from support.toy import Toy

import mimc_core as mimc
from mimc_core.compiling import stopwatch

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


def test_every_estimate_of_every_run_is_kept(tmp_path, monkeypatch):
    @mimc.model(work=lambda index: 2 ** index[0], output_names=["low", "high"])
    def pair(index, noise, shift=0.0):
        return shift + 4.0 ** -index[0] + noise.normal(2) + [0, 10]

    keys = {"repeats": 2, "seed": 5, "predict_above": math.inf}
    result = mimc.compare([pair], 0.1, vary={"problem.shift": [0, 100]}, **keys)
    runs = [mimc.estimate(pair.with_options(shift=100), 0.1, seed=seed) for seed in (5, 6)]
    monkeypatch.setattr("mimc_core.report.page.pictures", lambda *_, **__: "")
    assert "<td>high</td>" in mimc.write_report(result, tmp_path).read_text()
    kept = mimc.read_result(tmp_path).rows[1].repeats
    assert [(e.seed, e.estimate, e.rmse) for e in kept] == [
        (run.config["seed"], run.estimate, run.rmse) for run in runs
    ]
    rows, each = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("result.csv", "estimates.csv")
    )
    highs = [run.estimate[1] for run in runs]
    assert float(rows[1]["estimate high"]) == pytest.approx(np.mean(highs))
    assert [float(row["estimate"]) for row in each[4:] if row["output"] == "high"] == highs
    *_, shown, _ = next(line for line in str(result).splitlines() if "=100  high" in line).split()
    assert float(shown) == pytest.approx(np.mean(highs), abs=0.01)


@pytest.mark.parametrize(("quantity", "slopes"), [("work", [-2, -3]), ("tol2_work", [0, -1])])
def test_the_plot_has_reference_slopes_and_hides_no_curve(quantity, slopes):
    result = mimc.compare({"a": Toy(), "b": Toy()}, [0.1, 0.05], seed=1, predict_above=math.inf)
    *curves, square, cube = mimc.plots.cost(result, quantity, ax=Figure().add_subplot()).lines
    fitted = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in (square, cube)]
    assert fitted == pytest.approx(slopes, abs=1e-9)
    (under, ring), (over, dot) = curves[2:4], curves[6:8]
    assert under.get_xydata().tolist() == over.get_xydata().tolist()
    assert under.get_linewidth() > over.get_linewidth() + 1
    assert ring.get_markersize() > dot.get_markersize() + 2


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


def test_varied_keys_give_the_rows_of_separate_configs():
    vary = {"method": ["mimc", "mlmc"], "min_samples": [2, 20]}
    rows = mimc.compare([Toy()], 0.05, vary=vary, seed=1, predict_above=math.inf).rows
    assert rows[2].label == "mlmc min_samples=2"
    alone = [
        mimc.estimate(Toy(), 0.05, method=method, min_samples=count, seed=1).estimate
        for method in vary["method"]
        for count in vary["min_samples"]
    ]
    assert [row.estimate for row in rows] == alone


def test_the_command_varies_names_and_numbers_and_shows_the_estimates():
    flags = "--tol=1", "--seed=1", "--vary=method=mimc,mc", "--vary=problem.T=0.5,2"
    outcome = mimc_command("compare", "gbm", *flags)
    header, _, *rows = outcome.out.splitlines()
    assert "estimate" in header
    labels = [f"{method} problem.T={T}" for method in ("mimc", "mc") for T in (0.5, 2)]
    assert [row.split("  ")[0] for row in rows[:4]] == labels


@pytest.mark.parametrize(
    "flags",
    [
        ["--vary=method"],
        ["--vary=method="],
        ["--vary=method=mc,mc"],
        ["--vary=method=mc,mlcm"],
        ["--vary=method=mc", "--vary=method=mlmc"],
        ["--vary=method=mc,mlmc", "--set=method=mc"],
    ],
)
def test_a_bad_variation_is_refused(flags):
    assert mimc_command("compare", "gbm", "--tol=1", *flags).status == 2


def test_a_list_of_tolerances_is_refused_with_the_way_to_give_several():
    outcome = mimc_command("compare", "gbm", "--tol=1,0.5")
    assert outcome.status == 2
    assert "--tol 1e-3 --tol 1e-4" in outcome.err


@pytest.mark.parametrize("named", [True, False])
def test_exact_values_are_matched_by_name(named):
    def row(exact):
        @mimc.model(work=1, exact_value=exact, last_levels=0, output_names=["a", "b"])
        def pair(index, noise):
            s = 1 + 0.1 * noise.normal(1)[:, 0]
            return {"a": s, "b": 10 * s} if named else np.stack([s, 10 * s], axis=1)

        return mimc.compare([pair], 0.05, seed=1, predict_above=math.inf).rows[0]

    assert row({"b": 10.0, "a": 1.0}).true_error < 0.2
    misspelt = row({"a": 1.0, "B": 10.0})
    assert math.isnan(misspelt.true_error)
    assert "exact_value" in misspelt.warnings[0]


def test_the_warm_up_ends_when_a_pilot_would(clock):
    class Slow(Toy):
        def sample(self, indices, noise):
            clock[0] += noise.size
            return super().sample(indices, noise)

    (row,) = mimc.compare([Slow()], 0.05, seed=1, predict_above=2, backend="serial").rows
    assert row.status == "predicted"
    assert clock[0] <= 8  # the trial solves, twice


@pytest.mark.parametrize("predict_above", [100, math.inf])
def test_compiling_after_the_warm_up_is_in_no_rows_time(clock, monkeypatch, predict_above):
    monkeypatch.setattr("mimc_core.engine.clock.seconds_compiling", stopwatch.seconds_compiling)
    stopwatch.listen_to_numba()

    class CompilesLate(Toy):
        def sample(self, indices, noise):
            if noise.size > 1000 and not clock[0]:
                with (
                    event.trigger_event("numba:compiler_lock"),
                    event.trigger_event("numba:compile"),
                ):
                    clock[0] += 1000
            return super().sample(indices, noise)

    keys = {"seed": 1, "predict_above": predict_above, "backend": "serial"}
    (row,) = mimc.compare([CompilesLate()], 2e-3, **keys).rows
    assert (clock[0], row.status) == (1000, "measured")
    assert row.seconds < 100
