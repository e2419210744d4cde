import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.zakai import Euler

import mimc_core as mimc
from mimc_zakai import D1, D1_SQUARED, D2, IDENTITY, Functional, Step, Zakai
from mimc_zakai.mesh.stability import is_stable

NUMBERS = ["mu", "rho", "T", "x0", "x_min", "x_max", "h0", "k0"]


class MeanPosition(Functional):
    def survival(self, x, h):
        return 1 - x


def refusal(call, *arguments, **keys):
    with pytest.raises(mimc.ConfigError) as caught:
        call(*arguments, **keys)
    return caught.value


@pytest.mark.parametrize("key", NUMBERS)
def test_only_finite_numbers_are_taken(key):
    for value in [math.nan, math.inf, -math.inf, "five", None, True, 1e300, 10**400, [1]]:
        assert refusal(Zakai, **{key: value}).key == key


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("rho", 1), ("rho", -0.1), ("T", 0), ("x0", 20), ("x0", -11), ("x_min", 1)],
        *[("x_max", 0), ("h0", 1e-12), ("h0", 40), ("h0", -1), ("k0", 1e-12), ("k0", 0)],
        *[("scheme", 3), ("functional", Euler())],
    ],
)
def test_values_out_of_range_name_their_key(key, value):
    assert refusal(Zakai, **{key: value}).key == key


def test_an_unknown_name_gets_the_nearest():
    assert Zakai(scheme="Wide").resolved_scheme == Zakai().resolved_scheme
    assert "did you mean 'compact'" in str(refusal(Zakai, scheme="compat"))
    assert "did you mean 'trapezoid'" in str(refusal(Zakai, functional="trapez"))


@pytest.mark.parametrize("index", [(16, 0), (0, 10), (10**9, 0), (0, 10**9), (-1, 0), (1,)])
def test_impossible_indices_are_refused_before_allocating(index):
    assert "index" in str(refusal(Zakai().check_index, index))
    assert "index" in str(refusal(Zakai().sample, [index], mimc.Noise(1)))


@pytest.mark.usefixtures("unchecked")
@settings(derandomize=True, deadline=None, max_examples=30)
@given(rho=st.floats(0, 0.95), level=st.integers(0, 6))
def test_the_explicit_scheme_is_stable_just_up_to_its_known_limit(rho, level):
    def problem(share):
        k = share / (1 + 2 * rho**2)
        return Zakai(scheme="explicit", rho=rho, k0=k, T=8 * k)

    problem(0.9999).check_index((level, level))
    message = str(refusal(problem(1.0001).check_index, (level, level)))
    assert "(1 + 2 rho^2) k / h^2 <= 1" in message
    limit = float(message.split("at most ")[1].split()[0].rstrip("."))
    assert limit == pytest.approx(1 / (1 + 2 * rho**2), abs=1e-3)


def test_the_way_out_of_an_unstable_mixed_index_is_mlmc():
    assert "mlmc" in str(refusal(Zakai(scheme="explicit").check_index, (1, 0)))


@pytest.mark.parametrize("scheme", ["wide", "compact"])
def test_implicit_schemes_are_stable_on_every_mesh_only_for_small_rho(scheme):
    for index in [(0, 0), (15, 0), (0, 9), (15, 9), (7, 2)]:
        Zakai(scheme=scheme, rho=0.707).check_index(index)
    for h, k in [(1, 0.25), (2**-15, 0.25), (1, 1e-6), (2**-15, 1e-6), (0.01, 0.01)]:
        assert is_stable(Zakai(scheme=scheme).resolved_scheme.step(h, k, 0.081, 0.707))
    strong = Zakai(scheme=scheme, rho=0.72)
    strong.check_index((8, 8))
    for index in [(8, 0), (15, 0)]:
        assert "1/sqrt(2)" in str(refusal(strong.check_index, index))


def test_declared_rates():
    def rates(mean, variance):
        return mimc.Rates(mean=mean, variance=variance, cost=(1, 2))

    assert Zakai().declared_rates() == rates((2, 2), (4, 4))
    assert Zakai(scheme="compact").declared_rates() == rates((2, 2), (4, 2))
    assert Zakai(functional="rectangle").declared_rates() == rates((1, 2), (2, 4))
    coarse = Zakai(scheme="compact", functional="rectangle")
    assert coarse.declared_rates() == rates((1, 2), [(4, 2), (2, 4)])
    assert Zakai(scheme=Euler()).declared_rates() is None


def test_work_is_node_steps():
    assert [Zakai().work(index) for index in [(0, 0), (2, 1)]] == [29 * 20, 119 * 80]


def test_a_users_scheme_and_functional():
    problem = Zakai(scheme=Euler, functional=MeanPosition())
    expected = 5 + 0.081 * 5 + 0.2**0.5 * mimc.Noise(9).brownian(80, 5.0).sum(1)
    np.testing.assert_allclose(problem.sample([(1, 1)], mimc.Noise(9))[0], expected, atol=1e-5)
    assert problem.exact_value() is None


@pytest.mark.parametrize("left", [IDENTITY + D1_SQUARED, 0 * IDENTITY, [1, 2], math.nan * D2])
def test_a_step_that_the_kernel_cannot_take_is_refused(left):
    assert refusal(Step, left, IDENTITY, D1).key == "scheme"


def test_loading_the_plugin_imports_nothing_heavy():
    code = (
        "import sys, mimc_zakai.plugin; mimc_zakai.Zakai().check_index((1, 1));"
        "print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
