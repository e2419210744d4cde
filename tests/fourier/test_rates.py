"""Fitted rates, from exact and from sampled moments, against the orders in the paper."""

import math
from itertools import product

import numpy as np
import pytest
from support.zakai import Euler

import mimc_core as mimc
from mimc_zakai import Zakai, fourier

ORDERS = [
    ({}, [(4, 4)]),
    ({"scheme": "compact"}, [(4, 2)]),
    ({"scheme": "compact", "functional": "rectangle"}, [(4, 2), (2, 4)]),
]


def assert_terms(rates, expected, within):
    assert np.shape(rates.variance) == np.shape(expected)
    assert np.array(rates.variance) == pytest.approx(np.array(expected), abs=within)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(("keys", "terms"), ORDERS)
def test_exact_moments_show_each_variance_term(keys, terms):
    assert_terms(fourier.exact_rates(Zakai(**keys), (4, 3)).fitted_rates[0], terms, 0.5)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(("keys", "terms"), ORDERS)
def test_samples_show_each_variance_term(keys, terms):
    # Each exponent must be nearer to its own order than to the rival one, 2 away.
    assert_terms(mimc.rates(Zakai(**keys), (4, 3), 1000, seed=1).fitted_rates[0], terms, 0.8)


@pytest.mark.usefixtures("unchecked")
def test_a_registered_scheme_gets_its_rates():
    class Plugin:
        @mimc.hookimpl
        def mimc_zakai_schemes(self):
            return {"euler": Euler}

    mimc.register(Plugin())
    result = fourier.exact_rates(Zakai(scheme="euler"), (4, 3))
    assert result.declared_rates is None
    assert result.fitted_rates[0].mean == pytest.approx((2, 2), abs=0.05)
    assert_terms(result.fitted_rates[0], [(4, 2)], 0.5)  # Euler's strong order is 1/2


def test_the_explicit_scheme_gets_its_rates_on_the_diagonal():
    (rates,) = fourier.exact_rates(Zakai(scheme="explicit"), (5, 5), "mlmc").fitted_rates
    assert (*rates.mean, *rates.variance[0], *rates.cost) == pytest.approx((2, 4, 3), abs=0.1)


@pytest.mark.usefixtures("unchecked")
def test_a_variance_of_zero_has_no_rate():
    result = fourier.exact_rates(Zakai(rho=0), (3, 2))
    assert all(map(math.isnan, result.fitted_rates[0].variance[0]))
    assert "variance is zero" in result.warnings[0]


def power_law(*terms, size=6):
    indices = product(range(size), repeat=len(terms[0]))
    return {index: sum(2.0 ** -np.dot(term, index) for term in terms) for index in indices}


@pytest.mark.parametrize("terms", [[(3,)], [(3, 1)], [(5, 1), (1, 3)], [(4, 2, 2), (2, 2, 4)]])
def test_fit_rates_recovers_known_exponents(terms):
    ones = (1,) * len(terms[0])
    rates = mimc.fit_rates(power_law(ones), power_law(*terms), power_law(np.negative(ones)))
    assert (rates.mean, rates.cost) == (pytest.approx(ones), pytest.approx(ones))
    assert_terms(rates, terms, 0.05)


def test_a_term_that_falls_faster_everywhere_does_not_lead():
    assert_terms(mimc.fit_rates({}, power_law((2, 2), (4, 3)), {}), [(2, 2)], 0.1)


@pytest.mark.parametrize("means", [{}, {(0,): 1.0, (0, 1): 1.0}, {(-1,): 1.0}, {(): 1.0}])
def test_fit_rates_refuses_bad_indices(means):
    with pytest.raises(mimc.ConfigError, match="indices of one length"):
        mimc.fit_rates(means, {}, {})


@pytest.mark.usefixtures("unchecked")
def test_a_survey_fills_the_lanes_at_its_finest_index():
    sizes = []

    class Watched(Zakai):
        def sample(self, indices, noise):
            if indices[0] == (5, 4):
                sizes.append(noise.size)
            return super().sample(indices, noise)

    mimc.rates(Watched(), (5, 4), 16, seed=1)
    assert sum(sizes) == 16
    assert min(sizes) >= Zakai.batch_multiple
