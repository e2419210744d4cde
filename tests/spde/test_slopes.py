"""The range of u in which the time loop takes a drift as it is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimc_core as mimc
from mimc_kit.formulas import term
from mimc_spde import SPDE
from mimc_spde.parabolic.slopes import gentle_radius

X, T = np.linspace(-2, 1, 7), 1.5
UNARY = ["-", "abs", "sin", "cos", "tanh", "exp", "sinh", "cosh", "atan"]
FORMULAS = st.recursive(
    st.sampled_from(["u", "u", "x", "t", "(0.3 * u)", "(7 * t)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("{}({})".format, st.sampled_from(UNARY), inner),
        st.builds("({})^{}".format, inner, st.integers(2, 5)),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
    ),
    max_leaves=6,
)


def formula(text):
    return term(text, "drift", ["u", "x", "t"], {})


@given(FORMULAS, st.sampled_from([0.5, 0.01, 1e-4]))
def test_no_secant_within_the_radius_is_steep(text, step):
    drift = formula(f"0 * u + {text}")
    radius = gentle_radius(drift.tree, {"x": X}, T, step)
    u, x, t = np.ix_(np.linspace(-radius, radius, 201), X, np.linspace(0, T, 4))
    values = np.broadcast_to(drift(u=u, x=x, t=t), (201, 7, 4))
    if radius > 0 and np.isfinite(values).all():
        rounding = 1e-12 * np.abs(values).max()
        assert np.abs(np.diff(values, axis=0)).max() <= 1.001 * radius / 100 / step + rounding


def test_the_radius_of_a_cubic_is_nearly_the_largest():
    radius = gentle_radius(formula("-u^3 / 2").tree, {}, T, step=1 / 150)
    assert 9 < radius <= 10


@pytest.mark.parametrize("steps", [2, 16, 256])
def test_a_formula_is_cut_as_a_function_is(steps):
    """A function's slope is always worked out."""
    solved = [
        SPDE(drift=drift, volatility=6, steps=steps).sample([(1, 0)], mimc.Noise(40, seed=1))
        for drift in ("4 * (u - u^3)", lambda u: 4 * (u - u * u * u))
    ]
    assert solved[0] == pytest.approx(solved[1], rel=1e-6)
