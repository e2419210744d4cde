"""The `spde` problem: stochastic evolution equations on an interval or a rectangle."""

from mimc_spde.parabolic.presets import PRESETS
from mimc_spde.parabolic.problem import SPDE

__all__ = ["PRESETS", "SPDE"]
