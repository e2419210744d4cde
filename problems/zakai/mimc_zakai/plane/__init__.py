"""The Zakai equation in two space dimensions."""

from mimc_zakai.plane.problem import Zakai2D

__all__ = ["Zakai2D"]
