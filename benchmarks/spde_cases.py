"""Equations for the `spde` problem whose answers are known without solving them."""

import math

import numpy as np

ALLEN_CAHN = 0.101604
"""E integral(u^2) under the stationary law, by its transfer operator."""

_MODES = 2**18


def wave_numbers(boundary, count):
    """Those of the first modes on (0, 1), with the eigenvalues of -d^2/dx^2."""
    modes = np.arange(count)
    numbers = {"dirichlet": modes + 1, "neumann": modes, "periodic": (modes + 1) // 2}[boundary]
    return numbers, (math.pi * numbers * (1 + (boundary == "periodic"))) ** 2


def mode_variances(rates, T):
    """Those of dX = -rate X dt + dB at time T, from X = 0."""
    rates = np.where(rates == 0, 1e-300, rates)
    return -np.expm1(-2 * rates * T) / (2 * rates)


def linear_energy(T, boundary="dirichlet", spectrum=np.ones_like, damping=0.0, diffusion=1.0):
    """E integral(u^2) for the drift -damping u and additive noise on (0, 1), from u = 0."""
    numbers, eigenvalues = wave_numbers(boundary, _MODES)
    variances = mode_variances(diffusion * eigenvalues + damping, T)
    return float(spectrum(numbers.astype(float)) @ variances)


def rectangle_energy(T, height, spectrum, damping):
    """The same on (0, 1) x (0, height), with Dirichlet boundaries."""
    nx, ny = np.ix_(*[np.arange(1.0, 1025)] * 2)
    rates = math.pi**2 * (nx**2 + (ny / height) ** 2) + damping
    return float((spectrum(np.hypot(nx, ny)) * mode_variances(rates, T)).sum())


def anderson_moment(T, volatility):
    """E u^2 for du = u'' dt + volatility u dW, white noise, u = 1 at first, on the periodic (0, 1).

    It solves m(t) = 1 + volatility^2 * integral of p(2 (t - s), 0) m(s) ds, with p the heat kernel.
    The Laplace transform of m is inverted by the trapezoidal rule on a parabola.
    """
    angles = np.linspace(-3, 3, 49)
    scale = math.pi * 2 / T
    s = scale * (1 + 1j * angles) ** 2
    kernel = 1 / (np.sqrt(8 * s) * np.tanh(np.sqrt(s / 8)))
    terms = np.exp(s * T) / (s * (1 - volatility**2 * kernel)) * scale * (1 + 1j * angles)
    return float(terms.sum().real * (angles[1] - angles[0]) / math.pi)


def spde_cases():
    """Each row's name, config and true value."""

    def case(name, tol, truth, method="mimc", **problem):
        return name, {"tol": tol, "method": method, "problem": {"name": "spde", **problem}}, truth

    yield case("spde-heat", 2e-4, linear_energy(0.25), T=0.25)
    yield case("spde-allen-cahn", 1e-3, ALLEN_CAHN, T=1.5, drift="4 * (u - u**3)")
    truth = linear_energy(0.25, spectrum=lambda n: n**-2, damping=2)
    yield case("spde, coloured noise", 5e-4, truth, T=0.25, drift="-2 * u", spectrum="n**-2")
    for boundary in ("neumann", "periodic"):
        truth = linear_energy(0.25, boundary, damping=2)
        yield case(f"spde, {boundary}", 2e-3, truth, T=0.25, drift="-2 * u", boundary=boundary)
    truth = linear_energy(1, damping=1, diffusion=1e-3)
    yield case("spde, little diffusion", 3e-2, truth, drift="-u", diffusion=1e-3)
    yield case(
        "spde, rectangle",
        5e-4,
        rectangle_energy(0.25, 2, lambda n: n**-2, damping=2),
        domain=[[0, 1], [0, 2]],
        T=0.25,
        drift="-2 * u",
        spectrum="n**-2",
    )
    # Here u solves the heat equation, times a geometric Brownian motion.
    odd = math.pi * np.arange(1, 99, 2)
    yield case(
        "spde, scalar multiplicative noise",
        3e-4,
        float(np.sum(512 / odd**6 * np.exp((1 - 2 * odd**2) * 0.1))),
        T=0.1,
        volatility="u",
        spectrum="scalar",
        initial="4 * x * (1 - x)",
    )
    for method in ("mimc", "mlmc"):
        yield case(
            f"spde, white multiplicative noise, {method}",
            4e-3,
            anderson_moment(0.1, 1.0),
            method,
            T=0.1,
            volatility="u",
            boundary="periodic",
            initial=1,
        )
