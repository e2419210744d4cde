import math

import numpy as np
import pytest
from hard_samplers import Growth, Product, first_order
from support.slips import Slow

import mimc_core as mimc
from mimc_zakai import Zakai

TRUTH = math.exp(0.05)


@pytest.mark.parametrize("method", ["mimc", "mc"])
@pytest.mark.parametrize("max_work", [1e4, 1e6])
@pytest.mark.usefixtures("unchecked")
def test_max_work_is_used_up_but_not_passed(method, max_work):
    result = mimc.estimate(Growth(), max_work=max_work, seed=1, method=method)
    assert 0.8 * max_work < result.work <= max_work
    assert result.converged
    assert abs(result.estimate - TRUTH) < 3 * result.rmse


@pytest.mark.usefixtures("unchecked")
def test_a_budget_buys_as_much_as_a_tolerance_that_costs_the_same():
    by_tolerance = mimc.run("zakai", tol=1e-4, seed=1)
    by_budget = mimc.run("zakai", max_work=by_tolerance.work, seed=1)
    assert by_budget.rmse < 1.2 * by_tolerance.rmse


@pytest.mark.usefixtures("unchecked", "instant_sleep")
@pytest.mark.parametrize("budget", [{"max_work": 1e5}, {"max_seconds": 60}])
def test_a_budget_that_ends_before_the_tolerance_says_so(budget):
    result = mimc.estimate(Slow(seconds=0.01), tol=1e-7, seed=1, backend="serial", **budget)
    assert not result.converged
    assert next(iter(budget)) in result.warnings[0]
    assert abs(result.estimate - TRUTH) < 3 * result.rmse


def test_a_budget_below_the_pilot_shrinks_it_or_is_refused():
    assert mimc.estimate(Growth(), max_work=200, seed=1).work <= 200
    with pytest.raises(mimc.ConfigError, match="max_work: expected at least 6"):
        mimc.estimate(Growth(), max_work=3)


@pytest.mark.usefixtures("unchecked", "instant_sleep")
def test_a_hopeless_tolerance_ends_with_the_time_it_would_take():
    result = mimc.estimate(Slow(seconds=1e-4), tol=1e-13, seed=1, backend="serial")
    assert not result.converged
    assert "years" in result.warnings[0]
    assert abs(result.estimate - TRUTH) < 3 * result.rmse


def test_a_refused_index_limits_the_run_and_is_named():
    class Limited(Product):
        def check_index(self, index):
            if index[0] > 4:
                raise mimc.ConfigError("the mesh is too fine")

    result = mimc.estimate(Limited([first_order]), 1e-4, seed=1)
    assert not result.converged
    assert "(5,), which is refused: the mesh is too fine" in result.warnings[0]


def test_a_sampler_without_noise_is_extrapolated_with_few_samples():
    class Quadrature(mimc.Sampler):
        ndim = 1

        def sample(self, indices, noise):
            sums = [np.mean(np.exp((np.arange(2**n) + 0.5) / 2**n)) for (n,) in indices]
            return np.repeat(np.array(sums)[:, None], noise.size, axis=1)

    result = mimc.estimate(Quadrature(), 1e-8, seed=1)
    assert abs(result.estimate - (math.e - 1)) <= result.rmse <= 1e-8
    assert (result.std_error, result.warnings) == (0, [])
    assert max(each.samples for each in result.indices) <= 256


@pytest.mark.usefixtures("unchecked")
def test_the_plan_predicts_the_run(time_only_in):
    result = mimc.run("zakai", tol=2e-5, seed=1)
    time_only_in(Zakai)
    plan = mimc.plan("zakai", tol=2e-5, seconds=600, seed=1, backend="serial")
    assert plan.reachable
    assert plan.pilot.work < 0.3 * result.work
    assert plan.work == pytest.approx(result.work, rel=0.5)
    assert plan.indices[0].samples == pytest.approx(result.indices[0].samples, rel=0.3)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("tol", [None, 1e-7])
def test_the_plan_keeps_to_the_budget(tol):
    plan = mimc.plan({"problem": "gbm"}, tol, max_work=1e9, seed=1)
    assert 0.8e9 < sum(each.samples * each.cost for each in plan.indices) <= 1e9
    assert plan.reachable == (tol is None)


@pytest.mark.usefixtures("unchecked")
def test_a_pilot_that_a_budget_cut_is_completed_on_resume(tmp_path):
    sampler = Product([first_order] * 2)
    assert mimc.estimate(sampler, 0.05, max_work=14, seed=1, out=tmp_path).bias == math.inf
    result = mimc.resume(tmp_path, sampler, max_work=1e9)
    assert result.converged
    assert abs(result.estimate - 1) < 3 * 0.05
