"""Single waves and high waves, against the formulas that the paper prints."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from support.zakai import dense_density

from mimc_core import ConfigError
from mimc_zakai import Zakai, ZakaiFilter, fourier


def printed_factor(scheme, h, k, rho, gamma, z):
    wide, compact = -(np.sin(gamma * h) ** 2) / (2 * h * h), -2 * np.sin(gamma * h / 2) ** 2 / h**2
    milstein = (wide if scheme == "wide" else compact) * rho * k * (z * z - 1)
    return (1 - 1j * np.sin(gamma * h) / h * math.sqrt(rho * k) * z + milstein) / (1 - compact * k)


def printed_gain(gamma, h, k, rho):
    ratio, whole, half = k / h**2, np.sin(h * gamma) ** 2, np.sin(h * gamma / 2) ** 2
    return (1 + rho * ratio * whole + (rho * ratio * whole) ** 2 / 2) / (1 + 2 * ratio * half) ** 2


@pytest.mark.parametrize("scheme", ["wide", "compact"])
def test_amplification_is_the_papers(scheme):
    gamma, z = np.linspace(-25, 25, 11)[:, None], np.array([-2.0, 0.3, 1.0])
    ours = fourier.amplification(Zakai(scheme=scheme, mu=0), (3, 1), gamma, z)
    assert ours == pytest.approx(printed_factor(scheme, 1 / 8, 1 / 16, 0.2, gamma, z), rel=1e-12)


@pytest.mark.parametrize("scheme", ["wide", "compact", "explicit"])
def test_amplification_is_what_a_step_does_to_a_wave_with_drift(scheme):
    problem, wave = Zakai(scheme=scheme, mu=0.7), np.exp(1.3j * 0.5 * np.arange(-40, 41))
    stepped = dense_density(problem.resolved_scheme.step(0.5, 1 / 16, 0.7, 0.2), wave, [0.8])
    assert fourier.amplification(problem, (1, 1), 1.3, 0.8) == pytest.approx(stepped[40])


def test_mean_square_gain_is_the_papers():
    gamma = np.linspace(0, 8 * np.pi, 12).reshape(3, 4)
    ours = fourier.mean_square_gain(Zakai(mu=0, rho=0.6), (3, 0), gamma)
    assert ours == pytest.approx(printed_gain(gamma, 1 / 8, 1 / 4, 0.6))


@pytest.mark.parametrize("scheme", ["wide", "compact"])
def test_implicit_schemes_are_stable_on_fine_grids_up_to_the_root_of_a_half(scheme):
    assert fourier.is_stable(Zakai(scheme=scheme, rho=0.70), (10, 0))
    assert not fourier.is_stable(Zakai(scheme=scheme, rho=0.72), (10, 0))


@pytest.mark.parametrize(("share", "stable"), [(0.99, True), (1.01, False)])
def test_the_explicit_scheme_is_stable_up_to_its_mesh_ratio(share, stable):
    k = share / (1 + 2 * 0.2**2)
    assert fourier.is_stable(Zakai(scheme="explicit", T=k, k0=k), (2, 2)) is stable


@pytest.mark.parametrize("rho", [0.05, 0.2, 0.7])
def test_theta_has_its_closed_form_as_h_goes_to_zero(rho):
    # The gain tends to 2 rho^2 for compact, and to that times cos^4(angle / 2) for wide.
    integrals = {"compact": 2 * np.pi, "wide": 2 * np.pi * math.comb(80, 40) / 4**40}
    for scheme, integral in integrals.items():
        expected = 2 * rho**2 * integral ** (1 / 20)
        assert fourier.theta(Zakai(scheme=scheme, rho=rho)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("level", "p"), [(3, 0.25), (9, 0.1), (20, 0.25)])
def test_the_high_wave_integral_is_that_of_the_papers_gain(level, p):
    problem, h = Zakai(mu=0, T=1), 2.0**-level

    def integrand(log_gamma):
        return math.exp(log_gamma) * printed_gain(math.exp(log_gamma), h, 1 / 4, 0.2) ** 4

    expected = 2 * quad(integrand, p * math.log(4), math.log(np.pi / h), limit=200)[0]
    assert fourier.high_wave_integral(problem, (level, 0), p) == pytest.approx(expected, rel=1e-6)
    assert fourier.theta(problem, (level, 0), p) ** 4 == pytest.approx(h * expected, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fourier.theta(ZakaiFilter()), "constant coefficients"),
        (lambda: fourier.theta(Zakai(dates=[1, 2])), "one date"),
        (lambda: fourier.theta(Zakai(), (40, 0)), "rounding"),
        (lambda: fourier.theta(Zakai(), (1, 0), p=0.5), "p <= 1/4"),
        (lambda: fourier.is_stable(Zakai(), (1, -1)), "two levels"),
        (lambda: fourier.amplification(Zakai(), (0, 0), math.nan, 0), "gamma"),
        (lambda: fourier.k0_bound(Zakai(), -1), "whole number"),
    ],
)
@pytest.mark.usefixtures("unchecked")  # or typeguard would refuse the wrong problem first
def test_bad_input_is_refused(call, message):
    with pytest.raises(ConfigError, match=message):
        call()
