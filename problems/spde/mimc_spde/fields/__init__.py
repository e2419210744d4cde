"""Gaussian random fields on a box, for the bundled problems and for solvers of one's own."""

from mimc_spde.fields.field import GaussianField
from mimc_spde.fields.realisations import Realisations

__all__ = ["GaussianField", "Realisations"]
