"""Equations typed as formulas, and Gaussian fields for solvers of one's own."""

from mimc_spde.elliptic import Elliptic
from mimc_spde.fields import GaussianField
from mimc_spde.parabolic import SPDE

__all__ = ["SPDE", "Elliptic", "GaussianField"]
