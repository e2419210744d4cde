"""Whole runs, against the closed forms."""

import pytest

import mimc_core as mimc
from mimc_gbm import GBM
from mimc_gbm.plugin import mimc_presets
from mimc_gbm.problem import PAYOFFS, SCHEMES

pytestmark = pytest.mark.usefixtures("unchecked")

every_sampling = pytest.mark.parametrize("sampling", ["random", "sobol"])


@every_sampling
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("payoff", [payoff for payoff in PAYOFFS if payoff != "asian"])
def test_prices_land_within_three_tolerances(payoff, scheme, sampling):
    option = GBM(payoff=payoff, scheme=scheme)
    tol = 0.05 if scheme == "euler" else 0.01
    result = mimc.estimate(option, tol=tol, seed=1, sampling=sampling)
    assert result.converged
    assert abs(result.estimate - option.exact_value()) < 3 * tol


@every_sampling
def test_the_arithmetic_asian_matches_a_published_price(sampling):
    # Linetsky, "Spectral expansions for Asian (average price) options", case 5.
    option = GBM(payoff="asian", S0=2, K=2, r=0.05, sigma=0.5)
    result = mimc.estimate(option, tol=4e-4, seed=1, sampling=sampling)
    assert abs(result.estimate - 0.246416) < 3 * 4e-4


@pytest.mark.parametrize(
    "payoff", ["european", "geometric-asian", "lookback", "digital", "barrier"]
)
def test_another_market(payoff):
    option = GBM(payoff=payoff, S0=50, K=40, barrier=45, r=-0.02, sigma=0.3, T=2, cash=7, steps=3)
    result = mimc.estimate(option, tol=5e-3, seed=2, sampling="sobol")
    assert abs(result.estimate - option.exact_value()) < 3 * 5e-3


@pytest.mark.parametrize(("name", "preset"), mimc_presets().items())
def test_presets_run_by_name(name, preset):
    result = mimc.run(name)
    assert result.config["problem"]["payoff"] == preset["problem"]["payoff"]
    assert result.converged
