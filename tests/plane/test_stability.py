import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import mimc_core as mimc
from mimc_zakai.plane import Zakai2D
from mimc_zakai.plane.axis import Axis
from mimc_zakai.plane.stability import is_stable, mean_square_gains


def axes(rho_x, rho_y, mu=0.0):
    return Axis("x", 2.0, mu, rho_x, 1.0), Axis("y", 2.0, -2 * mu, rho_y, 1.0)


def test_gains_match_the_stencil_integrated_over_the_noise():
    rho, mu, r, k = np.array([0.6, 0.3]), np.array([0.5, -1.0]), -0.7, 0.3
    h, angle = np.array([0.4, 0.7]), np.array([0.9, 2.1])
    shift = np.exp(1j * angle)
    first, second = (shift - 1 / shift) / (2 * h), (shift - 2 + 1 / shift) / h**2
    nodes, weights = np.polynomial.hermite_e.hermegauss(3)
    z, other = np.meshgrid(nodes, nodes)
    mx, my = k**0.5 * z, k**0.5 * (r * z + (1 - r * r) ** 0.5 * other)
    gx, gy = rho**0.5 * first
    right = 1 - gx * mx - gy * my + gx * gy * mx * my
    right += gx**2 * (mx**2 - k) / 2 + gy**2 * (my**2 - k) / 2
    left = np.prod(1 + k * mu * first - k / 2 * second)
    expected = weights @ np.abs(right / left) ** 2 @ weights / (2 * np.pi)
    gains = mean_square_gains(axes(0.6, 0.3, 0.5), r, (0.4, 0.7), k, (angle[:1], angle[1:]))
    assert gains[0, 0] == pytest.approx(expected)


@given(
    rho=st.tuples(st.floats(0, 0.99), st.floats(0, 0.99)),
    rho_xy=st.floats(-1, 1),
    levels=st.tuples(st.integers(-2, 12), st.integers(-2, 12)),
)
def test_the_quick_verdict_agrees_with_a_dense_scan(rho, rho_xy, levels):
    mesh = (axes(*rho, 0.1), rho_xy, [2.0**-level for level in levels], 1.0)
    half = np.concatenate([[0], np.geomspace(1e-7, np.pi, 300)])
    worst = mean_square_gains(*mesh, (half, np.concatenate([half, -half]))).max()
    assume(not 1 + 1e-12 < worst < 1.005)
    assert is_stable(*mesh) == (worst < 1.005)


def test_the_condition_is_sharp_without_correlation():
    fine = ((1e-4, 1e-4), 1.0)
    assert is_stable(axes(0.707, 0.707), 0.0, *fine)
    assert not is_stable(axes(0.71, 0.1), 0.0, *fine)


def test_an_unstable_index_is_refused_with_the_condition_and_a_way_out():
    keys = {"rho_x": 0.8, "rho_y": 0.8}
    with pytest.raises(mimc.ConfigError, match=r"\(3, 0, 0\).*1/sqrt\(2\).*mlmc"):
        Zakai2D(**keys).check_index((3, 0, 0))
    result = mimc.run("zakai-2d-mlmc", tol=2e-3, seed=1, problem=keys)
    assert result.estimate == pytest.approx(Zakai2D(**keys).exact_value(), abs=6e-3)
