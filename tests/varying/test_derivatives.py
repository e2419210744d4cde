import math

import attrs
import numpy as np
import pytest
from calibration import calibrate
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.lognormal import assert_near, lognormal, mean, variance
from sweeps import LOSS_IN_X0, bare_digital

import mimc_core as mimc
from mimc_zakai import Zakai

MU, SIGMA = "problem.mu", "problem.sigma"
VARIANCE_IN_SIGMA = 0.6 * (variance() + mean() ** 2 * math.exp(0.09))


def derive(sampler, option, tol, **keys):
    return mimc.estimate(sampler, tol, derivative=option, **{"seed": 1, "backend": "serial"} | keys)


class RootMeanFourth(mimc.Statistic):
    def features(self, values, state):
        return values[:, :, None] ** 4

    def evaluate(self, means, state):
        return means[:, 0] ** 0.25


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize(
    ("statistic", "truth"),
    [
        ("mean", 0.3 * mean()),
        ("variance", VARIANCE_IN_SIGMA),
        ("std", VARIANCE_IN_SIGMA / 2 / variance() ** 0.5),
        (mimc.FunctionOfMeans(np.log), 0.3),
        (RootMeanFourth(), 1.2 * math.exp(0.1 + 0.18)),
    ],
)
def test_the_derivative_of_a_statistic(statistic, truth, sampling):
    result = derive(lognormal, SIGMA, 0.01 * truth, statistic=statistic, sampling=sampling)
    assert_near(result, truth)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("method", ["mc", "blue"])
def test_under_another_method_with_a_step_that_must_shorten(method):
    keys = {"statistic": "variance", "method": method, "derivative_step": 0.13}
    assert_near(derive(lognormal, SIGMA, 0.01, **keys), VARIANCE_IN_SIGMA)


def test_a_list_gives_a_first_axis_to_each_name():
    both = lognormal.with_options(payoff=lambda x, at: {"x": x, "row": np.stack([at * x, x], 1)})
    result = derive(both, [MU, "problem.at"], 0.02, statistic="variance")
    assert_near(result, [2 * variance(), 0], lambda each: each["x"])
    assert_near(result, 2 * variance() * np.array([[1, 1], [1, 0]]), lambda each: each["row"])
    assert result.outputs[:3] == ["x (d/d mu)", "x (d/d at)", "row[0] (d/d mu)"]
    assert str(result).startswith("derivatives in mu, at of the variance of ")


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("payoff", "at", "truth"),
    [
        (lambda x, at: x > at, 1.0, -stats.norm.pdf(1 / 3) / 0.3),
        (lambda x, at: np.maximum(x - at, 0), 1.0, -stats.norm.cdf(1 / 3)),
        (lambda x, at: x * at, 0.0, mean()),
        # The first step, of 300 / 16, leaps over all that happens in these three.
        (lambda x, at: x * np.tanh(at - 300), 300.0, mean()),
        (lambda x, at: x * np.exp(-((at - 301) ** 2) / 8), 300.0, mean() * math.exp(-1 / 8) / 4),
        (lambda x, at: x * np.sin(at), 96 * math.pi, mean()),
    ],
    ids=["jump", "kink", "at zero", "rise", "bump", "three periods"],
)
def test_awkward_dependence_on_the_option(payoff, at, truth):
    model = lognormal.with_options(payoff=payoff, at=at)
    assert_near(derive(model, "problem.at", 0.04 * abs(truth)), truth)


@pytest.mark.usefixtures("unchecked")
@settings(max_examples=10)
@given(st.floats(-3, 3).filter(lambda at: abs(at) > 1e-3), st.floats(0.5, 8), st.booleans())
def test_without_noise_the_error_of_the_step_is_within_the_bias(at, rate, as_function):
    @mimc.model(work=lambda index: 1, last_levels=0)
    def curve(index, noise, at=0.0):
        return np.full(noise.size, at if as_function else math.exp(rate * at))

    statistic = mimc.FunctionOfMeans(lambda m: np.exp(rate * m)) if as_function else "mean"
    truth = rate * math.exp(rate * at)
    result = derive(curve.with_options(at=at), "problem.at", 1e-5 * truth, statistic=statistic)
    assert result.converged
    assert abs(result.estimate - truth) <= result.bias + 1e-8 * truth


@pytest.mark.usefixtures("unchecked")
def test_a_function_of_a_mean_that_is_zero_on_every_path():
    model = lognormal.with_options(payoff=lambda x, at: x * at, at=0.0)
    assert_near(derive(model, "problem.at", 0.01, statistic=mimc.FunctionOfMeans(np.exp)), mean())


@pytest.mark.usefixtures("unchecked")
def test_the_error_bar_of_a_derivative_is_not_too_narrow():
    seeds = 30
    config = {"problem": lognormal, "derivative": SIGMA, "statistic": "variance", "tol": 0.1}
    row = calibrate("variance", config | {"truth": VARIANCE_IN_SIGMA}, range(seeds))
    assert row.missed == 0
    assert abs(row.true_rmse / row.reported_rmse - 1) < 3 / math.sqrt(2 * seeds)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("seed", [1000, 1001, 1002])
def test_an_indicator_whose_differences_are_rare_is_still_refined(seed):
    result = derive(bare_digital, "problem.strike", 0.15, seed=seed)
    assert_near(result, -stats.norm.pdf(0.15) / 0.2)
    assert all(each.variance for each in result.indices[:3])


@pytest.mark.usefixtures("unchecked")
def test_a_derivative_of_zakai_costs_a_few_values():
    value = mimc.run("zakai", rel_tol=0.03, seed=1)
    result = derive(Zakai(), "problem.x0", None, rel_tol=0.03)
    assert_near(result, LOSS_IN_X0)
    assert result.work < 5 * value.work


@pytest.mark.usefixtures("unchecked")
def test_the_spreads_in_x0():
    result = mimc.run("zakai-spreads", derivative="problem.x0", tol=10, seed=1)
    assert_near(result, [-358.406, -35.684, -6.633])
    assert result.outputs == ["0-3%", "3-6%", "6-9%"]


@pytest.mark.usefixtures("unchecked")
def test_a_parameter_of_a_typed_equation():
    problem = {"name": "elliptic", "domain": [0, 1], "coefficient": "a^2", "parameters": {"a": 2}}
    result = mimc.run({"problem": problem}, derivative="problem.parameters.a", tol=1e-5, seed=1)
    assert_near(result, -2 / 12 / 2**3)  # the integral of u is 1 / (12 a^2)


@pytest.mark.usefixtures("unchecked")
def test_a_shortened_step_survives_other_processes_and_a_resume(tmp_path):
    keys = {"seed": 1, "derivative": ["problem.S0", "problem.r"], "derivative_step": [40, 0.01]}
    first = mimc.run("gbm-digital", tol=[0.02, 5], out=tmp_path, **keys)
    other = mimc.run(first.config, backend="processes", workers=1)
    assert (other.estimate, other.rmse) == (first.estimate, first.rmse)
    delta = math.exp(-0.05) * stats.norm.pdf(0.15) / 0.2
    assert_near(mimc.resume(tmp_path, tol=[0.01, 5]), delta, lambda each: each[0])
    for change in {"derivative": ["problem.K", "problem.r"]}, {"derivative_step": 0.01}:
        with pytest.raises(mimc.ConfigError, match=r"derivative.*has changed"):
            mimc.resume(tmp_path, **change)


@pytest.mark.usefixtures("unchecked")
def test_samples_that_were_kept_or_solved_ahead_serve_no_other_step(tmp_path):
    model = lognormal.with_options(payoff=lambda x, at: x * np.tanh(at - 300), at=300.0)
    plain = derive(model, "problem.at", 0.03)
    keys = {"backend": "threads", "workers": 3, "run_ahead": True, "keep_samples": True}
    kept = derive(model, "problem.at", 0.03, out=tmp_path, **keys)
    assert (kept.estimate, kept.rmse) == (plain.estimate, plain.rmse)
    assert_near(mimc.resume(tmp_path, model, tol=0.02), mean())
    (step,) = set(mimc.read_samples(tmp_path)["value[4]"])
    assert step < 1


@pytest.mark.parametrize("keys", [{"derivative": MU}, {"sweep": {MU: [0, 1]}}])
def test_a_run_by_ask_and_tell_is_refused(keys):
    with pytest.raises(mimc.ConfigError, match="at which value of the option"):
        mimc.Run(lognormal, tol=0.1, **keys)


def test_the_step_keeps_within_the_range():
    @attrs.frozen
    class Bounded(mimc.Sampler):
        ndim = 1
        share: float = attrs.field(validator=attrs.validators.le(1))

        def sample(self, indices, noise):
            z = noise.normal(1)[:, 0]
            return [math.sqrt(1 - self.share) * (5 + z + 4.0**-level) for (level,) in indices]

    assert_near(
        derive(Bounded(0.99), "problem.share", 0.5, cost={"name": "geometric", "rates": 1}), -25.0
    )


class Discounted(mimc.Statistic):
    def prepare(self, sampler, example):
        return mimc.FunctionOfMeans(lambda m: m * math.exp(-sampler.r)).prepare(sampler, example)

    features = evaluate = None


class Unknown(mimc.Sampler):
    ndim = 1

    def __init__(self, a=1.0):
        self.a = 2 * a

    def sample(self, indices, noise):
        return self.a * noise.normal(len(indices)).T


@mimc.model
def sized(index, noise, terms=4, share=0.99):
    return noise.normal(int(terms)).sum(1) * (1 if share <= 1 else np.nan)


@pytest.mark.parametrize(
    ("source", "option", "keys", "message"),
    [
        ("zakai", "problem.T", {}, "T changes the mesh"),
        ("zakai", "problem.h0", {}, "h0 changes the mesh"),
        (sized, "problem.terms", {}, "terms changes the draws"),
        (Zakai(rho=0), "problem.rho", {}, "both sides of rho = 0.*edge of its range"),
        ("gbm", "problem.steps", {}, "whole number"),
        (sized, "problem.share", {}, r"nan with share = 1\.05.*derivative_step"),
        ("gbm", "problem.payoff", {}, "'european', where a derivative needs a number"),
        ("gbm", "sigma", {}, '"problem.sigma"'),
        ("gbm", "problem.sigm", {}, "did you mean 'sigma'"),
        ("gbm", ["problem.K", "problem.k"], {}, "each option once"),
        ("gbm", "problem.K", {"statistic": {"name": "quantile", "level": 0.9}}, "Quantile.*sweep"),
        ("gbm", "problem.K", {"statistic": {"name": "cdf", "points": [1]}}, "Cdf.*sweep"),
        ("gbm", "problem.r", {"statistic": Discounted()}, "r changes the statistic itself"),
        (Unknown(), "problem.a", {}, "cannot make Unknown again"),
        ("gbm", "problem.K", {"derivative_step": -1}, "derivative_step: expected a positive"),
        ("gbm", "problem.K", {"derivative_step": 1e-14}, "too short"),
        ("gbm", "problem.K", {"derivative_step": [1, 2]}, "one for each option"),
        ("gbm", None, {"derivative_step": 1}, "`derivative`, which has 0"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(source, option, keys, message):
    with pytest.raises(mimc.MimcError, match=message):
        mimc.run(source, derivative=option, tol=1.0, seed=1, **keys)
