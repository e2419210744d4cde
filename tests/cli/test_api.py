from types import SimpleNamespace

import numpy as np
import pytest
from support.toy import Toy, ToyPlugin

import mimc_core as mimc
from mimc_core.api import run_job
from mimc_core.config.jobs import make_job
from mimc_core.engine.notices import LongRunNotice

pytestmark = pytest.mark.usefixtures("unchecked")


def test_a_results_config_repeats_the_run():
    mimc.register(ToyPlugin())
    result = mimc.estimate(Toy(T=3), 0.02, index_set={"name": "full-tensor"}, backend="serial")
    assert mimc.run(result.config).estimate == result.estimate


def test_estimate_is_within_its_tolerance():
    assert mimc.estimate(Toy(T=3), 0.01, seed=1).estimate == pytest.approx(3, abs=0.03)


def test_plan_and_rates_take_a_sampler_or_a_config():
    config = {"problem": Toy(), "seed": 1}
    assert mimc.plan(Toy(), 0.01, seed=1).pilot.config == mimc.plan(config, tol=0.01).pilot.config
    measured = mimc.rates(Toy(), (3, 3), 100, seed=1)
    assert measured.indices == mimc.rates(config, max_index=[3, 3], samples=1e2).indices
    assert measured.fitted_rates[0].mean == pytest.approx((2, 2), abs=0.1)


def test_a_running_problem_blames_its_option_by_the_full_key():
    with pytest.raises(mimc.ConfigError, match=r"^problem\.terms: expected at most 100"):
        mimc.estimate(Toy(terms=101), 0.1)


def test_a_long_run_says_so_once(caplog, clock):
    class Slow(Toy):
        def sample(self, indices, noise):
            clock[0] += noise.size / 1000
            return super().sample(indices, noise)

    def stop_in_time(progress):
        return "seen enough" if progress.seconds > 200 else None

    run_job(make_job(Slow(), {"tol": 1e-4, "seed": 1, "backend": "serial"}), [stop_in_time])
    assert caplog.text.count("predicted to take about") == 1
    caplog.clear()
    assert 5 < mimc.estimate(Slow(), 0.008, seed=1, backend="serial").seconds < 60
    assert not caplog.text


def test_without_a_forecast_the_pace_of_the_round_tells(caplog):
    notice = LongRunNotice()
    for seconds, fraction in (50.0, 0.0), (51.0, 0.01), (52.0, 0.011), (61.0, 0.02):
        notice(SimpleNamespace(seconds=seconds, round_fraction=fraction, forecast=None))
    assert caplog.messages == [
        "this run is predicted to take 17 minutes or more; it is too early to tell"
    ]


def test_a_samplers_large_arrays_stay_out_of_the_result():
    class Meshed(mimc.Sampler):
        ndim = 1

        def __init__(self):
            self.corners, self.mesh = np.ones(2), {"nodes": np.ones(10**5)}

        def sample(self, indices, noise):
            return [noise.normal(1)[:, 0]] * len(indices)

    recorded = mimc.estimate(Meshed(), 0.1, seed=1).config["problem"]
    assert recorded["corners"] == [1, 1]
    assert recorded["mesh"] == "<dict object>"
