"""The figures of theta and of the high-wave integral."""

import numpy as np

from mimc_zakai import Zakai, fourier

from . import published

HIGH_WAVE_LEVELS = np.arange(7, 21)


def theta(figure, data):
    ax = figure.subplots()
    rhos = np.linspace(0, 0.7, 29)
    for level in (5, 10, 20):
        values = [fourier.theta(Zakai(rho=rho), (level, 0)) for rho in rhos]
        ax.plot(
            rhos, values, "--", color=str(0.75 - level / 40), label=f"wide, $h = 2^{{-{level}}}$"
        )
    for scheme in ("wide", "compact"):
        values = [fourier.theta(Zakai(rho=rho, scheme=scheme)) for rho in rhos]
        ax.plot(rhos, values, label=rf"{scheme}, $h \to 0$")
    ax.plot(0.2, published.THETA, "k*", label="the paper's value")
    ax.set(xlabel=r"$\rho$", ylabel=r"$\theta$", title=r"$\theta$ with $T = 5$, $k = 1/4$")
    ax.legend(loc="upper left", ncols=2)
    ax.set_ylim(0, 1.15)


def high_wave_integrals(scheme):
    problem = Zakai(T=1.0, scheme=scheme)
    return [fourier.high_wave_integral(problem, (level, 0)) for level in HIGH_WAVE_LEVELS]


def high_waves(figure, data):
    ax = figure.subplots()
    for scheme in ("wide", "compact"):
        ax.semilogy(HIGH_WAVE_LEVELS, high_wave_integrals(scheme), "o", label=scheme)
        limit = fourier.theta(Zakai(T=1.0, scheme=scheme)) ** 4 * 2.0**HIGH_WAVE_LEVELS
        color = ax.lines[-1].get_color()
        ax.semilogy(HIGH_WAVE_LEVELS, limit, color=color, label=rf"{scheme}, $\theta^N / h$")
    ax.set(xlabel="$l$, with $h = 2^{-l}$", ylabel="integral of $E|X_N|^2$ over high waves")
    ax.set(title="High-wave integral with $T = 1$, $k = 1/4$", xticks=HIGH_WAVE_LEVELS[1::2])
    ax.legend()
