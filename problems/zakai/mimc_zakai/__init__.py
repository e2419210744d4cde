"""Zakai equations for `mimc`, and the parts from which to write a scheme or a functional."""

from mimc_zakai import fourier
from mimc_zakai.filtering import ZakaiFilter
from mimc_zakai.functionals import Functional
from mimc_zakai.problem import Zakai
from mimc_zakai.schemes import D1, D1_SQUARED, D2, IDENTITY, Scheme, Step

__all__ = [
    "D1",
    "D1_SQUARED",
    "D2",
    "IDENTITY",
    "Functional",
    "Scheme",
    "Step",
    "Zakai",
    "ZakaiFilter",
    "fourier",
]
