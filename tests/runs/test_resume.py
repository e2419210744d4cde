import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.cli import mimc_command
from support.resumable import Steady, Upset, contents, numbers
from support.slips import TRUTH, Slow

import mimc_core as mimc
from mimc_core.checkpoint import saved_result, saver, store
from mimc_core.checkpoint.record import load

pytestmark = pytest.mark.usefixtures("unchecked")

MODEL = """
import mimc_core as mimc

class Model(mimc.Sampler):
    ndim = 1

    def sample(self, indices, noise):
        z = noise.normal(1)[:, 0]
        return [(1 + 0.1 * z) * (1 + 4.0**-level) for (level,) in indices]

    def work(self, index):
        return 2 ** index[0]
"""


@pytest.fixture
def snapshots(monkeypatch, instant_sleep):
    """The checkpoints that runs would write, at one for each task."""
    records = []
    monkeypatch.setattr(saver, "LEAST_INTERVAL_SECONDS", 0.0)
    monkeypatch.setattr(saver, "TIME_SHARE", 1e9)
    monkeypatch.setattr(store, "write", lambda _, record, **__: records.append(json.dumps(record)))
    return records


@pytest.mark.parametrize(
    ("sampling", "method"), [("random", "mimc"), ("sobol", "mimc"), ("random", "mlmc")]
)
def test_any_checkpoint_leads_to_the_same_bits(tmp_path, snapshots, monkeypatch, sampling, method):
    options = {"seed": 2, "sampling": sampling, "method": method, "workers": 1}
    unbroken = mimc.estimate(Steady(), 6e-3, **options)
    mimc.estimate(Steady(pause=0.002), 6e-3, out=tmp_path, **options)
    monkeypatch.undo()
    assert any(json.loads(record)["state"]["orders"] for record in snapshots)
    for record in snapshots[:3] + snapshots[3 :: len(snapshots) // 5 + 1]:
        store.write(tmp_path, json.loads(record))
        resumed = mimc.resume(tmp_path, workers=2, problem={"pause": 0})
        assert numbers(resumed) == numbers(unbroken)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_goal_can_change_in_the_middle_of_a_round(tmp_path, snapshots, monkeypatch, sampling):
    tight = mimc.estimate(Steady(0.5, 0.002), 2e-3, seed=2, sampling=sampling, out=tmp_path)
    monkeypatch.undo()
    for record in snapshots[1 : len(snapshots) // 2 : len(snapshots) // 10 + 1]:
        store.write(tmp_path, json.loads(record))
        loose = mimc.resume(tmp_path, tol=0.02)
        assert loose.converged
        assert loose.work < tight.work
        assert abs(loose.estimate - 0.5) < 4 * loose.rmse


def test_a_finished_run_is_reprinted(tmp_path, finished):
    before = contents(tmp_path)
    assert mimc.resume(tmp_path).to_dict() == finished.to_dict()
    assert contents(tmp_path) == before
    outcome = mimc_command("resume", tmp_path, "--json")
    assert (outcome.status, outcome.json()) == (0, finished.to_dict())


def test_tightening_keeps_every_sample(tmp_path):
    loose = mimc.estimate(Upset(), rel_tol=0.01, seed=1, out=tmp_path)
    drawn = []

    def count(values):
        drawn.append(values.shape[1])
        return values

    mimc.resume(tmp_path, Upset(count))
    checked = sum(drawn)
    tight = mimc.resume(tmp_path, Upset(count), tol=3e-3)
    assert tight.rmse <= 3e-3 < loose.rmse
    assert abs(tight.estimate - 1) < 4 * 3e-3
    added = sum(i.samples for i in tight.indices) - sum(i.samples for i in loose.indices)
    assert sum(drawn) - 2 * checked == pytest.approx(added, abs=1)  # one call warms the worker
    assert saved_result(tmp_path).to_dict() == tight.to_dict()


def test_a_budget_can_be_raised(tmp_path):
    assert not mimc.estimate(Steady(), 0.01, seed=1, max_work=3000, out=tmp_path).converged
    assert not mimc.resume(tmp_path).converged
    assert mimc.resume(tmp_path, max_work=1e9).converged


def test_an_object_is_asked_for_again_and_an_executor_is_not(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        mimc.estimate(Upset(), 0.02, seed=1, backend=pool, out=tmp_path)
    with pytest.raises(mimc.ConfigError, match=r"mimc\.resume\(directory, sampler\)"):
        mimc.resume(tmp_path)
    assert mimc.resume(tmp_path, Upset(), tol=0.01).converged


@pytest.fixture
def local_run(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    mimc.run("model.py:Model", tol=0.01, seed=1, out="out")
    monkeypatch.chdir(tmp_path / "out")
    return tmp_path / "out"


def test_a_local_class_is_found_from_elsewhere_and_after_a_move(local_run):
    assert mimc.resume(".", tol=0.005).converged
    (local_run.parent / "model.py").rename("moved.py")
    assert mimc.resume(".", tol=0.003, **{"problem.name": "moved.py:Model"}).converged


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.1 *", "0.1001 *"),
        ("4.0**", "3.0**"),
        ("normal", "uniform"),
        ("(1 + 0", "(level < 3) * (1 + 0"),
    ],
)
def test_an_edited_class_is_refused(local_run, old, new):
    (local_run.parent / "model.py").write_text(MODEL.replace(old, new))
    before = contents(local_run)
    outcome = mimc_command("resume", local_run, "--tol", 0.005)
    assert outcome.status == 2
    assert "has changed" in outcome.err
    assert contents(local_run) == before


def test_other_rounding_is_no_change(local_run):
    (local_run.parent / "model.py").write_text(MODEL.replace("(1 + 0.1", "(1 + 1e-13 + 0.1"))
    assert mimc.resume(local_run, tol=0.005).converged


@pytest.mark.parametrize(
    "change",
    ["problem.mean=2", "seed=2", "sampling=sobol", "method=mlmc", "index_set.max_index=[1,1]"],
)
@pytest.mark.usefixtures("finished")
def test_a_changed_config_is_refused(tmp_path, change):
    before = contents(tmp_path)
    outcome = mimc_command("resume", tmp_path, "--set", change)
    assert outcome.status == 2
    assert change.partition("=")[0] in outcome.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["format-1-random", "format-1-sobol"])
def test_runs_saved_by_earlier_releases_continue(tmp_path, name):
    shutil.copytree(Path(__file__).parent / "fixtures" / name, tmp_path, dirs_exist_ok=True)
    saved = saved_result(tmp_path)
    assert saved.indices
    for tol, result in ((5e-3, mimc.resume(tmp_path)), (3e-3, mimc.resume(tmp_path, tol=3e-3))):
        assert result.converged
        assert abs(result.estimate - 1) < 4 * tol
        samples = {each.index: each.samples for each in result.indices}
        assert all(samples[each.index] >= each.samples for each in saved.indices)


@pytest.mark.parametrize(
    ("name", "changes"),
    [("format-2-random", {"problem": {"seconds": 0}}), ("format-2-sobol", {"tol": 0.02})],
)
def test_runs_saved_in_format_2_continue(tmp_path, name, changes):
    """The first was killed in the middle of a batch. The second is finished, and has failures."""
    shutil.copytree(Path(__file__).parent / "fixtures" / name, tmp_path, dirs_exist_ok=True)
    saved = load(tmp_path)
    tallies = saved.state.tallies
    assert any(each.failures or each.unfinished is not None for each in tallies.values())
    result = mimc.resume(tmp_path, **changes)
    assert result.converged
    assert abs(result.estimate - TRUTH) < 4 * result.rmse
    assert set(result.failures) >= set(saved.result.failures)
    now = load(tmp_path).state
    assert all(now.samples(term) >= each.samples for term, each in tallies.items())
    afresh = mimc.run(result.config | {"tol": None, "samples": result})
    assert result.estimate == pytest.approx(afresh.estimate, rel=1e-12)


def test_a_run_does_not_write_over_other_results(tmp_path):
    (tmp_path / "result.json").write_text("the rates of a long night")
    before = contents(tmp_path)
    refused = mimc_command("run", "support.resumable:Steady", "--tol=1", "--out", tmp_path)
    assert (refused.status, "other results" in refused.err) == (2, True)
    with pytest.raises(mimc.ConfigError, match="other results"):
        mimc.estimate(Steady(), 1, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("instant_sleep")
def test_each_resume_has_max_seconds_anew(tmp_path):
    slow = Slow(seconds=0.01)
    first = mimc.estimate(slow, 1e-6, seed=1, max_seconds=60, backend="serial", out=tmp_path)
    second = mimc.resume(tmp_path, slow)
    assert not second.converged
    assert second.work > first.work


@pytest.mark.usefixtures("instant_sleep")
def test_a_run_with_only_max_seconds_goes_on_for_another_slot(tmp_path):
    first = mimc.estimate(
        Slow(seconds=0.01), seed=1, max_seconds=60, backend="serial", out=tmp_path
    )
    assert mimc.resume(tmp_path).work > first.work
