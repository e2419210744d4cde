"""Fourier analysis of a `Zakai` problem on the whole line, for any scheme and functional."""

from mimc_zakai.fourier.high_waves import high_wave_integral, k0_bound, theta
from mimc_zakai.fourier.moments import Moments, exact_moments
from mimc_zakai.fourier.rates import exact_rates
from mimc_zakai.fourier.symbols import amplification, is_stable, mean_square_gain

__all__ = [
    "Moments",
    "amplification",
    "exact_moments",
    "exact_rates",
    "high_wave_integral",
    "is_stable",
    "k0_bound",
    "mean_square_gain",
    "theta",
]
