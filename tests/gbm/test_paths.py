"""The sampler alone: its schemes, its couplings and its checks."""

import numpy as np
import pytest
from scipy import stats
from typeguard import suppress_type_checks

from mimc_core import ConfigError, Noise
from mimc_gbm import GBM
from mimc_gbm.kernel import brownian_means
from mimc_gbm.problem import PAYOFFS, SCHEMES

every_payoff = pytest.mark.parametrize("payoff", PAYOFFS)
every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@every_scheme
def test_the_european_call_matches_a_plain_solver(scheme):
    g = GBM(scheme=scheme, steps=3, S0=90, K=80, r=0.1, sigma=0.3, T=2)
    levels = (3, 2, 0)
    values = g.sample([(level,) for level in levels], Noise(50, 1))
    for level, value in zip(levels, values, strict=True):
        dw = Noise(50, 1).brownian(24, 2.0).reshape(50, 3 << level, -1).sum(2)
        h = 2 / dw.shape[1]
        factors = 1 + 0.1 * h + 0.3 * dw + (scheme == "milstein") * 0.045 * (dw**2 - h)
        expected = np.exp(-0.2) * np.maximum(90 * factors.prod(1) - 80, 0)
        np.testing.assert_allclose(value, expected, atol=1e-11)


@every_payoff
@every_scheme
def test_a_level_has_the_same_mean_as_coarse_path_and_as_fine_path(payoff, scheme):
    g = GBM(payoff=payoff, scheme=scheme, sigma=0.5, r=0.2, barrier=75)
    alone = g.sample([(1,)], Noise(200_000, 1))[0]
    for finest in (2, 3):
        coarse = g.sample([(finest,), (1,)], Noise(200_000, finest))[1]
        assert abs(stats.ttest_ind(alone, coarse).statistic) < 4


@every_payoff
@every_scheme
def test_variances_fall_at_the_declared_rate(payoff, scheme):
    # With the strike below the barrier, knocking out matters on enough paths to be measured.
    g = GBM(payoff=payoff, scheme=scheme, K=70 if payoff == "barrier" else 100)
    coarse, fine = (
        np.subtract(*g.sample([(level,), (level - 1,)], Noise(10_000, level))).var()
        for level in (5, 8)
    )
    ((declared,),) = g.declared_rates().variance
    assert abs(np.log2(coarse / fine) / 3 - declared) < 0.3


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_increments_and_their_average_have_the_joint_law_of_a_brownian_motion(steps):
    # The map is linear, so its images of the unit vectors give its covariance exactly.
    T, unit = 3.0, np.eye(steps + 1)
    h = T / steps
    dw = np.sqrt(h) * unit[:, :-1]
    means = brownian_means(dw, unit[:, -1:].copy(), h)
    np.testing.assert_allclose(means @ dw, h * (1 - (np.arange(steps) + 0.5) / steps))
    assert means @ means == pytest.approx(T / 3)


def test_a_long_geometric_average_does_not_overflow():
    g = GBM(payoff="geometric-asian", r=2.0, sigma=1e-6)
    assert g.sample([(16,)], Noise(2)) == pytest.approx(g.exact_value(), rel=1e-4)


@every_payoff
def test_steps_that_cross_zero_give_finite_values(payoff):
    g = GBM(payoff=payoff, scheme="euler", sigma=2.0)
    assert np.isfinite(g.sample([(2,), (1,)], Noise(5000))).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"payoff": "asain"}, "payoff: .*did you mean 'asian'"),
        ({"scheme": "heun"}, "scheme: unknown"),
        ({"S0": 0}, "S0: expected a positive"),
        ({"K": "100"}, "K: "),
        ({"T": float("inf")}, "T: "),
        ({"r": float("nan")}, "r: "),
        ({"sigma": 20}, "sigma: .*0.2 for 20%"),
        ({"steps": 2.5}, "steps: "),
        ({"steps": True}, "steps: "),
        ({"payoff": "barrier", "barrier": 120}, "barrier: .*below S0"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with suppress_type_checks(), pytest.raises(ConfigError, match=message):
        GBM(**keys)


def test_names_are_taken_in_any_case():
    assert GBM(payoff="Asian", scheme="EULER ") == GBM(payoff="asian", scheme="euler")


def test_too_fine_a_level_is_refused():
    GBM(steps=3).check_index((24,))
    with pytest.raises(ConfigError, match="from 0 to 24"):
        GBM(steps=3).check_index((25,))


def test_heavy_tails_are_warned_of():
    assert not GBM().index_warnings([(0,)])
    assert "rare paths" in GBM(sigma=3).index_warnings([(0,)])[0]
