"""Diffusion with a random coefficient, on a box in one to three dimensions."""

from mimc_spde.elliptic.presets import PRESETS
from mimc_spde.elliptic.problem import Elliptic

__all__ = ["PRESETS", "Elliptic"]
