"""The closed forms, against reference figures and against quadrature."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from mimc_gbm import GBM

markets = st.fixed_dictionaries(
    {
        "K": st.floats(60, 140),
        "r": st.sampled_from([0.0, 1e-10, 1e-7]) | st.floats(-0.1, 0.2),
        "sigma": st.floats(0.1, 0.6),
        "T": st.floats(0.2, 3),
        "barrier": st.floats(60, 99),
    }
)


@pytest.mark.parametrize(
    ("payoff", "price", "digits"),
    [
        ("european", 10.450584, 6),
        ("digital", 53.232482, 6),
        ("lookback", 17.216802, 6),
        ("barrier", 9.949270, 6),
        ("geometric-asian", 5.5468, 4),
    ],
)
def test_reference_prices(payoff, price, digits):
    assert round(GBM(payoff=payoff).exact_value(), digits) == price


def test_the_arithmetic_asian_claims_no_closed_form():
    assert GBM(payoff="asian").exact_value() is None


@settings(derandomize=True, deadline=None, max_examples=20)
@given(markets)
def test_the_barrier_price_is_the_integral_over_surviving_bridges(market):
    g = GBM(payoff="barrier", **market)
    mean, sd, depth = (g.r - g.sigma**2 / 2) * g.T, g.sigma * g.T**0.5, math.log(g.barrier / g.S0)

    def integrand(x):
        survival = -math.expm1(2 * depth * (x - depth) / sd**2)
        return (g.S0 * math.exp(x) - g.K) * survival * norm.pdf(x, mean, sd)

    value, _ = quad(integrand, math.log(max(g.K, g.barrier) / g.S0), 12 * sd + 1)
    assert g.exact_value() == pytest.approx(math.exp(-g.r * g.T) * value, abs=1e-6)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(markets)
def test_the_lookback_price_follows_from_the_law_of_the_minimum(market):
    g = GBM(payoff="lookback", **market)
    mean, sd = (g.r - g.sigma**2 / 2) * g.T, g.sigma * g.T**0.5

    def stays_above(fraction):
        x = math.log(fraction)
        return norm.cdf((mean - x) / sd) - math.exp(2 * mean * x / sd**2) * norm.cdf(
            (mean + x) / sd
        )

    lowest, _ = quad(stays_above, 0, 1)
    assert g.exact_value() == pytest.approx(g.S0 * (1 - math.exp(-g.r * g.T) * lowest), abs=1e-5)


@pytest.mark.parametrize("r", [-0.05, 0.05])
def test_a_distant_barrier_under_a_tiny_volatility_changes_nothing(r):
    market = {"sigma": 1e-3, "r": r, "K": 90}
    assert GBM(payoff="barrier", **market).exact_value() == pytest.approx(
        GBM(**market).exact_value()
    )
