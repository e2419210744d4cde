import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support.zakai import GivenNoise, increments

import mimc_core as mimc
from mimc_zakai import Zakai, ZakaiFilter
from mimc_zakai.filtering.quadrature import point_masses
from mimc_zakai.mesh.grid import Grid

LOGNORMAL = {
    "drift": {"name": "linear", "slope": 0.05},
    "sigma": {"name": "linear", "slope": 0.2},
    "gamma": {"name": "linear", "slope": 0.1},
    **{"T": 1, "x0": 1, "threshold": 0.7, "x_min": 0, "x_max": 4, "h0": 0.1},
}


@pytest.mark.parametrize("index", [(0, 0), (3, 0), (0, 2), (2, 1)])
def test_constant_coefficients_match_wide_path_by_path(index):
    keys = {"x_min": -40, "x_max": 50, "x0": 4.3, "dates": (1.1, 5)}
    wide = Zakai(mu=-0.1, rho=0.36, **keys)
    general = ZakaiFilter(drift=-0.1, sigma=0.8, gamma=lambda x: 0.6, **keys)
    expected, got = (each.sample([index], mimc.Noise(25)) for each in (wide, general))
    np.testing.assert_allclose(got, expected, rtol=0, atol=1e-13)


def test_variable_coefficients_match_dense_matrices():
    def sigma(x):
        return 1 + 0.3 * math.cos(x)

    problem = ZakaiFilter(drift=np.sin, sigma=sigma, gamma=np.tanh, x_min=-2, x_max=3, x0=1, T=1)
    h, k, x = 0.5, 0.25, np.arange(-3, 6) / 2
    up, down, one = np.eye(9, k=1), np.eye(9, k=-1), np.eye(9)
    first, second = (up - down) / (2 * h), (up - 2 * one + down) / h**2
    noise = -first * np.tanh(x)
    left = one - k * (
        second * ((1 + 0.3 * np.cos(x)) ** 2 + np.tanh(x) ** 2) / 2 - first * np.sin(x)
    )
    dw = increments(problem, 0, 19)
    for path, loss in zip(dw, problem.sample([(1, 0)], GivenNoise(dw))[0], strict=True):
        v = (x == 1) / h
        for dm in path:
            v = np.linalg.solve(left, v + dm * noise @ v + (dm**2 - k) / 2 * noise @ noise @ v)
        assert loss == pytest.approx(1 - h * np.heaviside(x, 0.5) @ v, abs=1e-13)


def test_a_lognormal_signal_path_by_path():
    problem = ZakaiFilter(**LOGNORMAL)
    dw = increments(problem, 5, 8)
    expected = stats.norm.cdf((math.log(0.7) - 0.025 - 0.1 * dw.sum(1)) / 0.2)
    np.testing.assert_allclose(problem.sample([(5, 5)], GivenNoise(dw))[0], expected, atol=5e-5)
    assert problem.exact_value() == pytest.approx(stats.norm.cdf(math.log(0.7), 0.025, 0.05**0.5))


def extrapolated_mean(problem):
    """For gamma = 0, where one solve gives the mean."""
    coarse, fine = (
        problem.sample([(level, level)], GivenNoise(np.zeros(problem.steps(level))))[0, 0]
        for level in (3, 4)
    )
    return (4 * fine - coarse) / 3


def test_a_mean_reverting_signal_from_a_normal_density():
    problem = ZakaiFilter(
        drift={"name": "linear", "intercept": 0.5, "slope": -0.25},
        density={"name": "normal", "mean": 4, "std": 0.5},
        **{"sigma": 1, "gamma": 0, "threshold": 0.37},
    )
    decay = math.exp(-1.25)
    truth = stats.norm.cdf(0.37, 2 + 2 * decay, (0.25 * decay**2 + 2 * (1 - decay**2)) ** 0.5)
    assert problem.exact_value() == pytest.approx(truth, rel=1e-12)
    assert extrapolated_mean(problem) == pytest.approx(truth, abs=2e-7)


def test_a_benes_signal():
    problem = ZakaiFilter(drift={"name": "tanh"}, sigma=1, gamma=0, x0=0.6, T=1)
    weights = np.exp([0.6, -0.6]) / (2 * math.cosh(0.6))
    assert problem.exact_value() is None
    assert extrapolated_mean(problem) == pytest.approx(
        weights @ stats.norm.cdf([-1.6, 0.4]), abs=2e-6
    )


def test_a_square_root_signal():
    sigma = {"name": "power", "scale": 0.5, "exponent": 0.5}
    problem = ZakaiFilter(**LOGNORMAL | {"drift": 0.5, "sigma": sigma, "gamma": 0, "x_max": 8})
    assert extrapolated_mean(problem) == pytest.approx(stats.ncx2.cdf(0.7 * 16, 8, 16), abs=1e-6)


@pytest.mark.parametrize(
    "law", [stats.uniform(1.234, 2.1), stats.norm(4.3, 0.002), stats.expon(0.77, 0.3)]
)
def test_jumps_and_peaks_in_a_density_keep_its_moments(law):
    grid = Grid.covering(-10, 20, 1.0)
    density = grid.spread(*point_masses(law.pdf, grid))
    for power in range(4):
        assert density @ grid.points() ** power == pytest.approx(law.moment(power), rel=1e-9)


@pytest.mark.parametrize("rho", [0.75, 0.9, 0.99])
def test_the_stability_limit_is_that_of_wide(rho):
    def limit(problem):
        problem.check_index((6, 7))
        with pytest.raises(mimc.ConfigError, match="mlmc") as caught:
            problem.check_index((8, 0))
        return float(str(caught.value).split("at most ")[1].split()[0].rstrip("."))

    general = ZakaiFilter(sigma=2 * (1 - rho) ** 0.5, gamma=2 * rho**0.5)
    assert 4 * limit(general) == pytest.approx(limit(Zakai(rho=rho, mu=0)), rel=0.01)


def test_a_narrow_domain_warns_as_the_closed_form_would():
    def sizes(problem):
        return [float(w.split("about ")[1].split()[0]) for w in problem.index_warnings([(0, 0)])]

    narrow = sizes(ZakaiFilter(x_min=-2, x_max=11))
    assert len(narrow) == 2
    assert narrow == pytest.approx(sizes(Zakai(x_min=-2, x_max=11)), rel=0.1)
    assert sizes(ZakaiFilter()) == sizes(ZakaiFilter(**LOGNORMAL)) == []


def test_a_problem_from_a_config_can_be_pickled():
    problem = ZakaiFilter(**LOGNORMAL, density={"name": "uniform", "low": 0.9, "high": 1.1})
    values = problem.sample([(1, 1)], mimc.Noise(3))
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(copy.sample([(1, 1)], mimc.Noise(3)), values)


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        *[
            ("drift", {"drift": x})
            for x in ("linear", math.nan, True, {}, np.log, math.sqrt, lambda x: [1, 2])
        ],
        ("drift.name", {"drift": {"name": "liner"}}),
        ("gamma", {"gamma": {"name": "linear", "slop": 1}}),
        ("sigma.exponent", {"sigma": {"name": "power", "exponent": -1}}),
        ("sigma", {"sigma": 0}),
        *[
            ("density", {"density": x})
            for x in (1.0, np.sin, np.exp, {"name": "normal", "mean": 19})
        ],
        ("density.high", {"density": {"name": "uniform", "low": 2}}),
        ("threshold", {"threshold": 30}),
        ("x0", {"x0": 30}),
        ("x_max", {"x_max": -20}),
    ],
)
def test_bad_keys_are_named(key, keys):
    with pytest.raises(mimc.ConfigError) as caught:
        ZakaiFilter(**keys)
    assert caught.value.key == key


def test_formulas_serve_as_functions_and_families_do():
    shared = {"x_min": -4.0, "x_max": 4.0, "h0": 0.5, "T": 1.0, "sigma": 0.7}
    typed = ZakaiFilter(
        drift="x - c * x^3",
        gamma="0.4 / sqrt(1 + x^2)",
        density="0 < x < 1",
        parameters={"c": 2},
        **shared,
    )
    coded = ZakaiFilter(
        drift=lambda x: x - 2 * x**3,
        gamma=lambda x: 0.4 / np.sqrt(1 + x**2),
        density={"name": "uniform"},
        **shared,
    )
    values = [each.sample([(1, 1)], mimc.Noise(3, seed=1)) for each in (typed, coded)]
    assert values[0] == pytest.approx(values[1], rel=1e-9)
    linear = ZakaiFilter(drift="(2 - x) / 4", density={"name": "normal", "mean": 4})
    assert linear.exact_value() == pytest.approx(0.03159027, abs=1e-8)
    with pytest.raises(mimc.ConfigError, match="gamma: unknown name 't'"):
        ZakaiFilter(gamma="t")
