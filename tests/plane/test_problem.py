import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import mimc_core as mimc
from mimc_zakai.plane import Zakai2D

UNEVEN = {"T": 2.0, "x0": 2.3, "y0": 3.1, "mu_x": 0.2, "mu_y": -0.3, "rho_y": 0.3, "rho_xy": -0.6}


def test_the_default_loss_is_the_known_orthant():
    assert Zakai2D().exact_value() == pytest.approx(0.03686436, abs=5e-9)


@settings(max_examples=30)
@given(
    start=st.tuples(st.floats(-4, 6), st.floats(-4, 6)),
    rho=st.floats(0, 0.999),
    rho_xy=st.floats(-1, 1),
)
def test_the_exact_value_matches_scipy(start, rho, rho_xy):
    problem = Zakai2D(T=2, x0=start[0], y0=start[1], mu_y=-0.2, rho_x=rho, rho_y=rho, rho_xy=rho_xy)
    covariance = 2 * np.array([[1, rho * rho_xy], [rho * rho_xy, 1]])
    law = multivariate_normal(cov=covariance, seed=0)
    inside = law.cdf([start[0] + 2 * 0.0809, start[1] - 0.4])
    assert problem.exact_value() == pytest.approx(1 - inside, abs=1e-7)


class OnePath(mimc.Noise):
    """The same two paths at any number of steps, with the quadratic variation of their motions."""

    def __init__(self, *ends):
        super().__init__(1)
        self.ends = list(ends)

    def brownian(self, steps, T):
        signs = np.resize([1, -1] if len(self.ends) == 2 else [1, 1, -1, -1], steps)
        return (self.ends.pop(0) / steps + signs * math.sqrt(T / steps))[None]


def test_a_path_converges_to_the_solution_given_its_noise():
    problem, w = Zakai2D(**UNEVEN), (-1.1, 0.7)
    m = (w[0], -0.6 * w[0] + 0.8 * w[1])
    survival = [
        math.erfc(-(a.start + a.mu * a.T + a.rho**0.5 * end) / (2 * (1 - a.rho) * a.T) ** 0.5) / 2
        for a, end in zip(problem.axes, m, strict=True)
    ]
    losses = [problem.sample([(level,) * 3], OnePath(*w))[0, 0] for level in (1, 2, 3)]
    errors = np.array(losses) - (1 - math.prod(survival))
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.15)


def mixed_differences(problem, index, size):
    corners = list(product(*((level, level - 1) if level else (0,) for level in index)))
    signs = [(-1) ** (sum(index) - sum(corner)) for corner in corners]
    return signs @ problem.sample(corners, mimc.Noise(size, seed=1))


@pytest.mark.parametrize("direction", range(3))
def test_mixed_differences_decay_at_the_declared_rates(direction):
    problem = Zakai2D(k0=1 / 16)
    coarse, fine = (
        mixed_differences(problem, tuple(level if d == direction else 1 for d in range(3)), 160)
        for level in (1, 2)
    )
    # Half a unit is well clear of the sampling error, and half way to the next order down.
    rate = math.log2(np.abs(coarse).mean() / np.abs(fine).mean())
    assert rate == pytest.approx(problem.declared_rates().variance[0][direction] / 2, abs=0.5)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("preset", ["zakai-2d", "zakai-2d-mlmc"])
@pytest.mark.usefixtures("unchecked")
def test_presets_hit_the_truth(preset, sampling):
    result = mimc.run(preset, tol=6e-4, sampling=sampling, seed=1)
    assert result.converged
    assert not result.warnings
    assert result.estimate == pytest.approx(0.03686436, abs=3 * 6e-4)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("keys", [UNEVEN, {"T": 400, "x0": 35, "y0": 1e4, "mu_x": 0, "mu_y": 0}])
def test_other_parameters_need_no_other_keys(keys):
    problem = Zakai2D(**keys)
    result = mimc.estimate(problem, tol=1e-3, seed=1)
    assert result.converged
    assert result.estimate == pytest.approx(problem.exact_value(), abs=3e-3)


@given(
    T=st.floats(1e-4, 1e4),
    starts=st.tuples(st.floats(-12, 12), st.floats(-12, 12)),
    drifts=st.tuples(st.floats(-5, 5), st.floats(-5, 5)),
    rho=st.floats(0, 0.99),
    rho_xy=st.floats(-1, 1),
)
def test_the_default_mesh_is_stable_and_loses_no_mass(T, starts, drifts, rho, rho_xy):
    (x0, y0), (mu_x, mu_y) = np.array(starts) * T**0.5, np.array(drifts) / T**0.5
    problem = Zakai2D(T=T, x0=x0, y0=y0, mu_x=mu_x, mu_y=mu_y, rho_x=rho, rho_y=rho, rho_xy=rho_xy)
    problem.check_index((0, 0, 0))
    assert problem.index_warnings([(0, 0, 0)]) == []


@pytest.mark.parametrize(("key", "end"), [("x_min", -0.5), ("y_min", 0.5), ("y_max", 4.5)])
def test_a_narrow_domain_is_warned_of_with_its_error(key, end):
    quiet = {"rho_x": 0, "rho_y": 0}
    problem = Zakai2D(**quiet, **{key: end})
    (warning,) = problem.index_warnings([(0, 0, 0)])
    assert key in warning
    narrow, wide = (p.sample([(2, 2, 3)], mimc.Noise(1))[0, 0] for p in (problem, Zakai2D(**quiet)))
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(narrow - wide, rel=0.15)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("T", 0),
        ("x0", math.nan),
        ("y0", 1e20),
        ("rho_x", 1),
        ("rho_y", -0.1),
        ("rho_xy", 1.1),
        ("x_min", 2),
        ("y_max", 1),
        ("y_min", "low"),
        ("h0", 0),
        ("h0", 5),
        ("h0", 1e-300),
        ("k0", 1e-9),
    ],
)
def test_bad_values_name_their_key(key, value):
    with pytest.raises(mimc.ConfigError) as caught:
        Zakai2D(**{key: value})
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("index", "reason"),
    [((1, 1), "three"), ((7, 7, 0), "nodes"), ((10**9, 0, 0), "nodes"), ((0, 0, 11), "steps")],
)
def test_impossible_indices_are_refused(index, reason):
    with pytest.raises(mimc.ConfigError, match=reason):
        Zakai2D().check_index(index)


def test_work_counts_node_steps():
    assert Zakai2D().work((0, 0, 0)) == 19 * 19 * 4
    assert Zakai2D().work((1, 2, 1)) == 39 * 79 * 16
