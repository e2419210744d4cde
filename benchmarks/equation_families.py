"""Families of typed equations with known answers. Each is left to choose its own coarsest mesh."""

import math

import numpy as np
from families import Problem, family, log_uniform

from mimc_spde import SPDE, Elliptic

MAX_WORK = 3e8


def within(rng, sampler, truth, scale, low=0.05, high=0.15):
    return Problem(
        sampler, truth, {"tol": scale * log_uniform(rng, low, high), "max_work": MAX_WORK}
    )


def drawn_spectrum(rng, n):
    """White, or falling with perhaps a band: its formula and its values."""
    centre, height = rng.integers(5, 80), rng.random() * rng.integers(2)
    if rng.random() < 1 / 3:
        return "white", np.ones(len(n))
    formula = f"n^-2 + {height} * exp(-(n - {centre})^2 / 8)"
    return formula, n**-2.0 + height * np.exp(-((n - centre) ** 2) / 8)


def drawn_square(rng, variances, n):
    """integral(u^2), or u^2 at a point that may be near a wall, and its mean."""
    if rng.random() < 0.5:
        return "integral(u^2)", variances.sum()
    x = log_uniform(rng, 2e-3, 0.5)
    return f"u({x})^2", 2 * variances @ np.sin(math.pi * n * x) ** 2


@family
def linear_spde(rng):
    """Little diffusion, a fast growth, a band in the spectrum or a point near a wall."""
    diffusion, T, n = log_uniform(rng, 1e-3, 1), log_uniform(rng, 0.1, 1), np.arange(1, 2**18)
    growth = diffusion * math.pi**2 + rng.integers(2) * rng.uniform(-3, 12) / T
    spectrum, q = drawn_spectrum(rng, n)
    exponents = 2 * T * (growth - diffusion * (math.pi * n) ** 2) + 1e-9
    quantity, truth = drawn_square(rng, q * T * np.expm1(exponents) / exponents, n)
    problem = SPDE(
        T=T, diffusion=diffusion, drift=f"{growth} * u", spectrum=spectrum, quantity=quantity
    )
    return within(rng, problem, truth, truth)


@family
def linear_system(rng):
    """A damped wave, or an activator and an inhibitor that may form a pattern of short waves."""
    T, n = log_uniform(rng, 0.2, 2), np.arange(1, 2**16)
    spectrum, q = drawn_spectrum(rng, n)
    if rng.random() < 0.5:
        speed, damping = log_uniform(rng, 0.1, 3), rng.uniform(0, 2)
        reaction, diffusion, noisy = [[0, 1], [0, -damping]], [[0, 0], [speed**2, 0]], 1
        unknowns = {"u": {"drift": "v"}, "v": {"drift": f"{speed**2} * u_xx - {damping} * v"}}
    else:
        rate, slow, ratio = (
            rng.uniform(0.5, 6) / T,
            log_uniform(rng, 1e-4, 0.1),
            log_uniform(rng, 2, 100),
        )
        reaction, diffusion, noisy = (
            rate * np.array([[1, -2], [2, -2]]),
            np.diag([slow, slow * ratio]),
            0,
        )
        unknowns = {
            "u": {"diffusion": slow, "drift": f"{rate} * (u - 2 * v)"},
            "v": {"diffusion": slow * ratio, "drift": f"{2 * rate} * (u - v)"},
        }
    unknowns["uv"[noisy]]["volatility"] = 1
    rates, vectors = np.linalg.eig(reaction - np.multiply.outer((math.pi * n) ** 2, diffusion) + 0j)
    shares = vectors[:, 0] * np.linalg.inv(vectors)[:, :, noisy]
    sums = rates[:, :, None] + rates[:, None].conj()
    variances = np.einsum("ni,nj,nij->n", shares, shares.conj(), np.expm1(sums * T) / sums).real
    quantity, truth = drawn_square(rng, q * variances, n)
    return within(
        rng, SPDE(T=T, unknowns=unknowns, spectrum=spectrum, quantity=quantity), truth, truth
    )


@family
def shifted_wave(rng):
    """Transport, dispersion and noise in a derivative, which shift a sine and scale it."""
    xi, x, T = 2 * math.pi * rng.integers(1, 12), rng.random(), log_uniform(rng, 0.1, 1)
    diffusion = log_uniform(rng, 0.05, 1.5) / (xi**2 * T)
    size = math.sqrt(2 * diffusion * rng.uniform(0.1, 0.9))
    speed, dispersion = rng.uniform(-2, 2), rng.uniform(0, 3) / (xi**3 * T)
    phase = xi * (x - speed * T) - dispersion * xi**3 * T
    square = math.exp(-(2 * diffusion - size**2) * xi**2 * T)
    truth = square * (1 - math.cos(2 * phase) * math.exp(-2 * size**2 * xi**2 * T)) / 2
    problem = SPDE(
        T=T,
        boundary="periodic",
        diffusion=diffusion,
        drift=f"{dispersion} * u_xxx - {speed} * u_x",
        volatility=f"{size} * u_x",
        spectrum="scalar",
        initial=f"sin({xi} * x)",
        quantity=f"u({x})^2",
    )
    return within(rng, problem, truth, square, 0.005, 0.03)


@family
def moving_side(rng):
    """A quick wave of random size, as a value or a flux on a side, that enters a thin layer."""
    diffusion, frequency = log_uniform(rng, 1e-3, 1), log_uniform(rng, 2, 100)
    k = np.sqrt(1j * frequency / diffusion)
    x, kind = min(rng.uniform(0, 2) / k.real, 0.9), str(rng.choice(["value", "flux"]))

    def wave(x, t, factor=1.0):
        """The real part of factor * A exp(i frequency t - k x), which solves the heat equation."""
        phase = f"{frequency} * {t} - {k.imag} * {x} + {np.angle(factor)}"
        return f"A * {abs(factor)} * exp(-{k.real} * {x}) * cos({phase})"

    problem = SPDE(
        diffusion=diffusion,
        volatility=0,
        inputs={"A": {"distribution": "uniform", "low": 0.5, "high": 1.5}},
        initial=wave("x", 0),
        boundary={
            "left": {kind: wave(0, "t", 1 if kind == "value" else -diffusion * k)},
            "right": {"value": wave(1, "t")},
        },
        quantity=f"time_mean(u({x})^2)",
    )
    square = 13 / 12 * math.exp(-2 * k.real * x)
    swing = (math.sin(2 * frequency - 2 * k.imag * x) + math.sin(2 * k.imag * x)) / (4 * frequency)
    return within(rng, problem, square * (0.5 + swing), square, 0.01, 0.05)


@family
def layered_rod(rng):
    """A thin layer that holds much of a rod's resistance, and a side that cools."""
    width, share, cooling = (
        log_uniform(rng, 3e-4, 0.1),
        log_uniform(rng, 0.1, 3),
        log_uniform(rng, 0.3, 30),
    )
    start = rng.uniform(0.1, 0.8)
    if rng.random() < 0.5:  # as people type them
        start, width = round(start, 2), float(f"{width:.0e}")
    problem = Elliptic(
        domain=[0, 1],
        coefficient=f"k * (1 + ({width / share} - 1) * ({start} < x < {start + width}))",
        source=0,
        inputs={"k": {"distribution": "uniform", "low": 1, "high": 2}},
        boundary={"left": {"value": 1}, "right": {"flux": f"{cooling} * u"}},
        quantity="flux(right)",
    )
    # The mean of 1 / (resistance / k + 1 / cooling).
    c = cooling * (1 - width + share)
    truth = cooling * (1 - c * math.log((2 + c) / (1 + c)))
    return within(rng, problem, truth, truth, 0.005, 0.03)


@family
def two_scale_field(rng):
    """A unit flux through a rod whose field has a second, short scale. u(0) integrates exp(-z)."""
    long, short = log_uniform(rng, 0.1, 1), log_uniform(rng, 1e-3, 0.05)
    share, variance = rng.uniform(0.05, 0.7), rng.uniform(0.3, 1.5)

    def covariance(r):
        return (1 - share) * np.exp(-r / long) + share * np.exp(-r / short)

    problem = Elliptic(
        domain=[0, 1],
        coefficient="exp(z)",
        field={"covariance": covariance, "variance": variance},
        terms="all",
        source=0,
        boundary={"left": {"flux": -1}},
        quantity="u(0)",
    )
    return within(rng, problem, math.exp(variance / 2), math.exp(variance / 2), 0.01, 0.05)


@family
def wavy_side(rng):
    """A plate with a short wave on one side, as a value or a flux, and a point within its reach."""
    xi, kind = math.pi * rng.integers(1, 24), str(rng.choice(["value", "flux"]))
    y, x = min(rng.uniform(0, 2) / xi, 0.9), math.pi / xi * rng.integers(2)
    size = 1 if kind == "value" else -xi / math.tanh(xi)
    problem = Elliptic(
        source=0,
        inputs={"A": {"distribution": "uniform", "low": 0.5, "high": 1.5}},
        boundary={
            "left": "neumann",
            "right": "neumann",
            "bottom": {kind: f"A * {size} * cos({xi} * x)"},
        },
        quantity=f"u({x}, {y})^2",
    )
    truth = 13 / 12 * (math.sinh(xi * (1 - y)) / math.sinh(xi)) ** 2
    return within(rng, problem, truth, truth, 0.02, 0.1)
