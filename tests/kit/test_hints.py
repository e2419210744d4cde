"""A hint never leads to another meaning, and SciPy's distributions mean what they do in SciPy."""

import math

import pytest
from scipy import stats

import mimc_core as mimc
from mimc_gbm import GBM
from mimc_spde import SPDE, Elliptic, GaussianField


def with_input(table):
    return Elliptic(domain=[0, 1], inputs={"Y": table}, quantity="Y")


@pytest.mark.parametrize(
    ("build", "hint"),
    [
        (lambda: with_input({"distribution": "weibull", "c": 2}), "weibull_min"),
        (lambda: with_input({"distribution": "weibul", "c": 2}), "weibull_min"),
        (lambda: with_input("exponential"), "expon"),
        (lambda: with_input("log-normal"), "lognormal"),
        (lambda: with_input("gamam"), "gamma"),
        (lambda: with_input("halfnormal"), None),
        (lambda: with_input("gumbel"), None),
        (lambda: with_input({"distribution": "gamma", "shape": 2}), None),
        (lambda: with_input({"distribution": "truncnorm", "low": 0}), None),
        (lambda: GaussianField(covariance="squared_exponential"), "gaussian"),
        (lambda: GBM(payoff="arithmetic-asian"), None),
        *[(lambda f=f: SPDE(drift=f"{f}(u)"), None) for f in ("erfc", "asinh", "log2", "cot")],
    ],
)
def test_a_hint_has_the_meaning_of_what_was_typed(build, hint):
    with pytest.raises(mimc.ConfigError, match="unknown name") as caught:
        build()
    assert (f"you mean {hint!r}" in str(caught.value)) if hint else "mean" not in str(caught.value)


@pytest.mark.parametrize(
    ("table", "law"),
    [
        ({"distribution": "truncnorm", "a": 0, "b": math.inf}, stats.halfnorm()),
        ({"distribution": "truncnorm", "a": "-inf", "b": "inf"}, stats.norm()),
        ({"distribution": "poisson_binom", "p": [0.3] * 4}, stats.binom(4, 0.3)),
    ],
)
def test_infinite_bounds_and_lists_are_scipys_to_judge(table, law):
    if not hasattr(stats, table["distribution"]):
        pytest.skip("this SciPy is older than the distribution")
    (values,) = with_input(table).sample([(0,)], mimc.Noise(20, seed=1))
    assert values == pytest.approx(law.ppf(mimc.Noise(20, seed=1).uniform(1)[:, 0]))


@pytest.mark.parametrize(
    "table",
    [
        {"distribution": "poisson_binom", "p": 0.3},
        {"distribution": "beta", "a": [1, 2], "b": [1, 2, 3]},
        {"distribution": "beta", "a": [1, 2], "b": 1},
        {"distribution": "beta", "a": "two", "b": 1},
        {"distribution": "gamma", "a": math.inf},
        {"distribution": "expon", "scale": math.inf},
    ],
)
def test_parameters_that_give_no_single_number_are_refused(table):
    with pytest.raises(mimc.ConfigError, match=r"inputs\.Y"):
        with_input(table)
