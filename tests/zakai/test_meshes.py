import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.zakai import mean_path, mixed_difference

import mimc_core as mimc
from mimc_zakai import Zakai
from mimc_zakai.mesh.grid import Grid


@settings(derandomize=True, deadline=None)
@given(x0=st.floats(-6, 16), h=st.floats(0.05, 1))
def test_a_spread_mass_keeps_its_moments(x0, h):
    grid = Grid.covering(-10, 20, h)
    mass, offsets = h * grid.dirac(x0), grid.points() - x0
    moments = [mass @ offsets**power for power in range(6)]
    np.testing.assert_allclose(moments, [1, 0, 0, 0, 0, 0], atol=1e-10)


@settings(derandomize=True, deadline=None)
@given(x0=st.floats(-10, -7, exclude_min=True))
def test_near_an_end_it_is_exact_for_polynomials_that_vanish_there(x0):
    grid = Grid.covering(-10, 20, 1.0)
    for power in range(1, 6):
        moment = grid.dirac(x0) @ (grid.points() + 10) ** power
        assert moment == pytest.approx((x0 + 10) ** power, abs=1e-9)


@settings(derandomize=True, deadline=None)
@given(
    x_min=st.floats(-9, -0.1), x_max=st.floats(4, 9), h0=st.floats(0.1, 1), level=st.integers(0, 4)
)
def test_every_grid_holds_zero_and_the_domain(x_min, x_max, h0, level):
    problem = Zakai(x0=1, x_min=x_min, x_max=x_max, h0=h0)
    grid = problem.grid(level)
    assert 0.0 in [*grid.points(), *grid.ends]
    assert grid.ends == problem.grid(0).ends
    assert -1e-9 < x_min - grid.ends[0] < h0
    assert -1e-9 < grid.ends[1] - x_max < h0


@pytest.mark.parametrize(
    ("T", "k0", "steps"), [(5, 0.25, 20), (1.1, 0.1, 11), (1.3, 0.25, 6), (0.01, 1, 1)]
)
def test_steps_are_never_longer_than_asked(T, k0, steps):
    assert Zakai(T=T, k0=k0).steps(2) == 16 * steps


@pytest.mark.parametrize(
    "keys", [{"x0": 4.3}, {"x0": 3.14159, "T": 3.3}, {"x0": 19.7}, {"x0": 0.3, "x_min": 0}]
)
def test_differences_decay_smoothly_from_an_off_grid_start(keys):
    problem = Zakai(**keys)
    means = np.array([mean_path(problem, (level, 1)) for level in range(3, 8)])
    np.testing.assert_allclose(means[:-1] / means[1:], 4, rtol=0.1)


def test_variances_decay_smoothly_from_an_off_grid_start():
    noises = (mimc.Noise(200, seed=1) for _ in range(4))
    problem = Zakai(x0=4.3)
    spreads = np.array(
        [mixed_difference(problem, (2 + n, 1), z).std() for n, z in enumerate(noises)]
    )
    np.testing.assert_allclose(spreads[:-1] / spreads[1:], 4, rtol=0.1)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    "keys",
    [
        {"x0": 4.3},
        {"mu": -0.4},
        {"T": 1.3, "x0": 0.7},
        {"x0": -1.2},
        {"h0": 0.7, "x_min": -9.1, "k0": 0.3},
    ],
)
def test_the_mean_converges_to_the_closed_form(keys):
    problem = Zakai(**keys)
    total = sum(mean_path(problem, (l1, l2)) for l1 in range(8) for l2 in range(6) if l1 + l2 < 8)
    assert total == pytest.approx(problem.exact_value(), abs=2e-5)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("keys", "key"), [({"x_max": 9}, "x_max"), ({"x_min": -1}, "x_min"), ({"mu": 2.5}, "x_max")]
)
def test_a_narrow_domain_warns_of_the_bias_that_it_causes(keys, key):
    problem = Zakai(**keys)
    [warning] = problem.index_warnings([(0, 0)])
    bias = sum(mean_path(problem, (l1, l2)) for l1 in range(6) for l2 in range(5))
    bias -= problem.exact_value()
    assert float(warning.split("adds about ")[1].split()[0]) == pytest.approx(bias, rel=0.06)
    wider = float(warning.split(f"Set {key} = ")[1].rstrip("."))
    assert not Zakai(**keys | {key: wider}).index_warnings([(0, 0)])


def test_the_default_domain_is_wide_enough():
    assert not Zakai().index_warnings([(0, 0), (5, 3)])
