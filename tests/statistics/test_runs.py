"""Statistics from configs and plugins, on other processes, resumed and compared."""

import json

import numpy as np
import pytest
from statistic_cases import solve, statistic_cases
from support.resumable import numbers

import mimc_core as mimc
from mimc_core.checkpoint import saver, store
from mimc_zakai import Zakai
from mimc_zakai.spreads import Spreads

pytestmark = pytest.mark.usefixtures("unchecked")

QUANTILE = {"name": "quantile", "level": 0.9}
CDF = {"name": "cdf", "points": [0, 10, 30]}
CASES = statistic_cases()


class Norm(mimc.Statistic):
    def __init__(self, power: float):
        self.power = power

    def features(self, values, state):
        return np.abs(values[:, :, None]) ** self.power

    def evaluate(self, means, state):
        return means[:, 0] ** (1 / self.power)


class Plugin:
    @mimc.hookimpl
    def mimc_statistics(self):
        return {"norm": Norm}


def test_a_plugins_statistic_runs_from_a_config(tmp_path):
    mimc.register(Plugin())
    config = tmp_path / "norm.toml"
    config.write_text(
        'tol = 0.2\nseed = 1\n[problem]\nname = "gbm"\nK = 1e-30\n'
        '[statistic]\nname = "norm"\npower = 3\n'
    )
    result = mimc.run(config)
    assert result.config["statistic"] == {"name": "norm", "power": 3}
    assert abs(result.estimate - 100 * np.exp(0.2**2)) < 3.5 * result.rmse < 0.7


@pytest.mark.parametrize("name", CASES)
def test_known_cases(name):
    config, truth = CASES[name]
    result = solve(config, seed=1, tol=2 * config["tol"])
    assert result.converged
    assert np.linalg.norm(np.subtract(result.estimate, truth)) < 3.5 * np.linalg.norm(result.rmse)


def test_other_processes_give_the_same_bits():
    here, there = (
        mimc.run("gbm", tol=0.5, seed=1, statistic=QUANTILE, backend=backend, workers=1)
        for backend in ("serial", "processes")
    )
    assert numbers(here) == numbers(there)


@pytest.mark.parametrize(("statistic", "tol"), [(QUANTILE, 2.0), (CDF, 0.05)], ids=str)
def test_a_resume_from_any_state_gives_the_same_bits(tmp_path, monkeypatch, statistic, tol):
    records, write = [], store.write

    def keep(directory, record, compress):
        records.append(json.loads(json.dumps(record)))
        write(directory, record, compress=compress)

    monkeypatch.setattr(saver.Saver, "is_due", True)
    monkeypatch.setattr(store, "write", keep)
    keys = {"seed": 2, "statistic": statistic, "backend": "serial"}
    unbroken = mimc.run("gbm", tol=tol, out=tmp_path, **keys)
    monkeypatch.undo()
    assert len(records) > 3
    for record in records[:: len(records) // 3 + 1]:
        store.write(tmp_path, record)
        assert numbers(mimc.resume(tmp_path)) == numbers(unbroken)
    assert np.max(mimc.resume(tmp_path, tol=tol / 2).rmse) <= tol / 2


def test_compare_judges_a_statistic_only_by_its_own_truth():
    configs = {
        "spreads": "zakai-spreads",
        "quantile": {"problem": "gbm", "statistic": QUANTILE},
        "cdf": {"problem": "gbm", "statistic": CDF},
    }
    spreads, *others = mimc.compare(configs, 8.0, seed=1, predict_above=np.inf).rows
    assert spreads.true_error < 3.5 * spreads.rmse
    assert [(row.status, np.isnan(row.true_error)) for row in others] == [("measured", True)] * 2


def test_the_spread_for_one_payment_is_the_odds_of_loss_per_year():
    problem = Zakai(functional="tranche")
    losses = np.array(problem.exact_value())
    assert Spreads().exact_value(problem) == pytest.approx(1e4 * losses / (1 - losses) / 5)


def test_spreads_need_tranches_and_a_rate():
    with pytest.raises(mimc.ConfigError, match='functional = "tranche"'):
        mimc.run("zakai", statistic="spreads")
    with pytest.raises(mimc.ConfigError, match=r"statistic\.rate"):
        mimc.run("zakai-spreads", statistic={"rate": 4})
