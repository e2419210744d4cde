import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from support.zakai import GivenNoise, increments, mean_path

import mimc_core as mimc
from mimc_zakai import Zakai
from mimc_zakai.credit.payoffs import Distribution, Tranche
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.truth import LossLaw


@pytest.mark.parametrize(
    ("keys", "truth", "digits"),
    [
        ({"boundary": "absorbing"}, 0.01669183, 8),
        ({"boundary": "monitored", "monitor_every": 0.25}, 0.0120413, 7),
        ({"boundary": "monitored", "monitor_every": 7}, 0.00782044, 8),
        ({"functional": "tranche"}, [0.1480373, 0.00699907, 0.00107678], 7),
    ],
)
def test_exact_values_match_independent_figures(keys, truth, digits):
    assert Zakai(**keys).exact_value() == pytest.approx(truth, abs=0.51 * 10**-digits)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(centre=st.floats(-4, 2), spread=st.floats(0.05, 10), level=st.floats(0.001, 0.99))
def test_the_expected_excess_is_the_integral_of_the_tail(centre, spread, level):
    def tail(z):
        return special.ndtr((centre - z) / spread) * math.exp(-z * z / 2) / math.sqrt(math.tau)

    low = stats.norm.ppf(level)
    expected = integrate.quad(tail, low, 9, points=[max(centre, low)], epsabs=1e-12)[0]
    assert LossLaw(centre, spread).excess(level) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"boundary": "absorbing"},
        {"boundary": "absorbing", "x0": 0.7, "mu": -0.2, "dates": (1.1, 5)},
        {"boundary": "monitored"},
        {
            "boundary": "monitored",
            "monitor_every": 0.7,
            "x0": 2.3,
            "mu": -0.3,
            "dates": (0.5, 1.4, 3.3),
        },
        {"dates": (1, math.pi, 5), "x0": 2},
    ],
)
def test_the_mean_converges_to_the_truth_as_h_squared_and_k(keys):
    problem = Zakai(rho=0, **keys)

    def error(level):
        quiet = GivenNoise(np.zeros(problem.steps(level)))
        return problem.sample([(level + 1, level)], quiet)[0, 0] - problem.exact_value()

    np.testing.assert_allclose(error(3) / error(4), 4, rtol=0.03)


def test_a_cut_is_second_order_in_h_at_a_fixed_step():
    problem = Zakai(boundary="monitored")
    assert mean_path(problem, (5, 0)) / mean_path(problem, (6, 0)) == pytest.approx(4, rel=0.02)


def convolved_loss(problem, dw, bridged):
    """Moves the density by the Gaussian law given M, and kills what ends or passes below 0."""
    k, h = problem.T / len(dw), 0.025
    x = (np.arange(round(8 / h)) + 0.5) * h
    points, mass = np.array([problem.x0]), np.ones(1)
    spread = math.sqrt((1 - problem.rho) * k)
    for dm in dw:
        gaps = (x[:, None] - points - problem.mu * k - math.sqrt(problem.rho) * dm) / spread
        moves = np.exp(-(gaps**2) / 2) * h / (spread * math.sqrt(math.tau))
        if bridged:
            moves *= -np.expm1(-2 * np.outer(x, points) / k)
        points, mass = x, (moves * mass).sum(1)
    return 1 - mass.sum()


@pytest.mark.parametrize(
    ("boundary", "dates", "error"), [("monitored", 4, 4e-4), ("absorbing", 128, 4e-3)]
)
def test_each_paths_loss_matches_repeated_convolution(boundary, dates, error):
    problem = Zakai(boundary=boundary, T=1, x0=1.2)
    dw = increments(problem, 5, 3)
    losses = problem.sample([(6, 5)], GivenNoise(dw))[0]
    paths = dw.reshape(3, dates, -1).sum(2)
    expected = [convolved_loss(problem, path, boundary == "absorbing") for path in paths]
    assert np.ptp(expected) > 20 * error
    np.testing.assert_allclose(losses, expected, atol=error)


@settings(derandomize=True, deadline=None)
@given(
    dates=st.lists(st.integers(1, 500), min_size=1, max_size=5, unique=True),
    every=st.integers(5, 200),
    k0=st.floats(0.05, 2),
    level=st.integers(0, 3),
)
def test_every_time_grid_lands_on_every_date(dates, every, k0, level):
    dates = sorted(dates)
    timeline = Timeline.through([d / 100 for d in dates], every / 100, k0).refined(level)
    steps, kinds, reports, cuts = timeline.periods.T
    times = 100 * np.cumsum(steps * np.take(timeline.step_lengths, kinds))
    np.testing.assert_allclose(times[reports == 1], dates)
    np.testing.assert_allclose(times[cuts == 1], np.arange(every, dates[-1], every))
    assert max(timeline.step_lengths) <= k0 / 4**level * (1 + 1e-8)
    assert steps.sum() == timeline.steps


def test_uneven_steps_get_noise_of_the_right_size():
    problem = Zakai(dates=(0.1, 1), k0=1, x0=0.5, rho=0.5)
    dw = increments(problem, 5, 4) / 5**0.5
    halves = dw.reshape(4, 2, -1).sum(2) * np.sqrt([0.1 / 0.5, 0.9 / 0.5])
    t = np.array([0.1, 1])
    expected = stats.norm.cdf(-(0.5 + 0.081 * t + 0.5**0.5 * halves.cumsum(1)) / (0.5 * t) ** 0.5)
    np.testing.assert_allclose(problem.sample([(6, 5)], GivenNoise(dw))[0], expected, atol=1e-3)


def test_tranches_share_out_the_portfolios_loss():
    tranche = Tranche(attachments=(0, 0.1, 0.3, 0.7, 1), recovery=0.5)
    values = tranche.values(np.array([0, 0.1, 0.4, 1]), 0)
    expected = [[0, 0.5, 1, 1], [0, 0, 0.5, 1], [0, 0, 0, 0.5], [0, 0, 0, 0]]
    np.testing.assert_allclose(values, expected, atol=1e-15)


def test_the_smoothings_bias_falls_as_h_squared():
    z = np.linspace(-8, 8, 40001)
    losses, weights = stats.norm.cdf(-2.7 + 0.5 * z), stats.norm.pdf(z) * (z[1] - z[0])
    truth = stats.norm.cdf((stats.norm.ppf(0.01) + 2.7) / 0.5)
    payoff = Distribution(levels=[0.01])
    biases = np.array([payoff.values(losses, level)[0] @ weights - truth for level in (2, 3, 4, 5)])
    np.testing.assert_allclose(biases[:-1] / biases[1:], 4, rtol=0.1)
    assert payoff.expectations(LossLaw(-2.7, 0.5)) == pytest.approx([truth])


def test_lists_and_arrays_make_the_same_problem():
    assert len({Zakai(dates=dates) for dates in (np.arange(1.0, 3), [1, 2], (1.0, 2.0))}) == 1


def test_outputs_are_named_date_by_date():
    problem = Zakai(functional="tranche", attachments=(0, 0.03, 0.07), dates=(2.5, 5))
    assert problem.output_names() == ["0-3% at 2.5", "3-7% at 2.5", "0-3% at 5", "3-7% at 5"]
    final = Zakai(functional="tranche", attachments=(0, 0.03, 0.07))
    assert problem.exact_value()[2:] == final.exact_value()
    both, last = (each.sample([(1, 0)], mimc.Noise(9)) for each in (problem, final))
    np.testing.assert_allclose(both[:, :, 2:], last, atol=1e-13)
    assert Zakai(functional="tranche", boundary="absorbing").exact_value() is None


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("boundary", {"boundary": "absorb"}),
        ("x0", {"boundary": "absorbing", "x0": -1}),
        ("h0", {"boundary": "absorbing", "h0": 7}),
        ("monitor_every", {"monitor_every": 0.25}),
        *[
            ("monitor_every", {"boundary": "monitored", "monitor_every": x})
            for x in (0, 1e-9, math.nan)
        ],
        *[("dates", {"dates": x}) for x in ([], [2, 1], [0, 1], [6], [1, 1], "soon", [math.nan])],
        *[
            ("attachments", {"functional": "tranche", "attachments": x})
            for x in ([0.03], [0, 3], [0.1, 0])
        ],
        ("recovery", {"functional": "tranche", "recovery": 40}),
        ("recovery", {"recovery": 0.4}),
        ("recovery", {"functional": Tranche(), "recovery": 0.4}),
        ("levels", {"functional": "distribution", "levels": [0]}),
        ("levels", {"functional": "tranche", "levels": [0.1]}),
    ],
)
def test_bad_keys_are_named(key, keys):
    with pytest.raises(mimc.ConfigError) as caught:
        Zakai(**keys)
    assert caught.value.key == key
