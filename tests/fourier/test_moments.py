"""Exact moments, against the reference values and against the solver itself."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.zakai import Euler, GivenNoise, mixed_difference

from mimc_core import ConfigError
from mimc_zakai import Zakai, fourier

REFERENCE = json.loads((Path(__file__).parents[1] / "zakai" / "reference.json").read_text())


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    "row", REFERENCE["moments"], ids=lambda row: "{scheme}-{functional}-{index}".format(**row)
)
def test_moments_match_the_reference_to_a_thousandth(row):
    problem = Zakai(scheme=row["scheme"], functional=row["functional"])
    moments = fourier.exact_moments(problem, tuple(row["index"]))
    assert moments.mean == pytest.approx(row["mean"], rel=1e-3, abs=0)
    if row["variance"] is not None:
        assert moments.variance == pytest.approx(row["variance"], rel=1e-3, abs=0)


def quadrature(steps, T):
    """Paths and weights that are exact for a square of a polynomial of degree 2 in each step."""
    normals = np.array([*product([-(3**0.5), 0, 3**0.5], repeat=steps)])
    weights = np.prod([*product([1 / 6, 2 / 3, 1 / 6], repeat=steps)], axis=1)
    return GivenNoise(normals * (T / steps) ** 0.5), weights


@settings(max_examples=10, phases=[Phase.generate])
@given(
    scheme=st.sampled_from(["wide", "compact", Euler()]),
    functional=st.sampled_from(["trapezoid", "rectangle"]),
    method=st.sampled_from(["mimc", "mlmc", "mc"]),
    x0=st.floats(0.2, 2),
    mu=st.floats(-1, 1),
    rho=st.floats(0.05, 0.6),
)
def test_moments_are_those_of_the_solver_over_all_paths(method, **keys):
    problem = Zakai(T=1, k0=0.5, h0=0.5, x_min=-16, x_max=16, **keys)
    noise, weights = quadrature(8, 1.0)
    fine, coarse = problem.sample([(1, 1), (0, 0)], noise)
    values = {"mimc": mixed_difference(problem, (1, 1), noise), "mlmc": fine - coarse, "mc": fine}
    mean = weights @ values[method]
    moments = fourier.exact_moments(problem, (1, 1), method)
    assert moments.mean == pytest.approx(mean, abs=1e-11)
    assert moments.variance == pytest.approx(weights @ (values[method] - mean) ** 2, rel=1e-6)


def test_the_mean_allows_for_ends_that_absorb_mass():
    problem = Zakai(T=1, k0=0.25, x0=1, x_min=-2, x_max=3)
    noise, weights = quadrature(4, 1.0)
    mean = weights @ mixed_difference(problem, (1, 0), noise)
    assert fourier.exact_moments(problem, (1, 0)).mean == pytest.approx(mean, rel=1e-9)


def test_variances_keep_their_digits_far_below_rounding():
    coarse, fine = (fourier.exact_moments(Zakai(), (level, level)).variance for level in (6, 7))
    assert fine < 2.0**-70
    assert coarse / fine == pytest.approx(4**4, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "index", "method", "message"),
    [
        ({"boundary": "absorbing"}, (1, 1), "mimc", "barrier"),
        ({"boundary": "monitored"}, (1, 1), "mimc", "barrier"),
        ({"functional": "tranche"}, (1, 1), "mimc", "not linear"),
        ({"dates": [1, 5]}, (1, 1), "mimc", "one date"),
        ({"scheme": "explicit"}, (3, 0), "mimc", "not mean-square stable"),
        ({}, (2, 1), "mlmc", "equal levels"),
        ({}, (1, 1), "qmc", "unknown name"),
        ({}, (15, 1), "mimc", "waves"),
    ],
)
def test_what_has_no_exact_moments_is_refused(keys, index, method, message):
    with pytest.raises(ConfigError, match=message):
        fourier.exact_moments(Zakai(**keys), index, method)
