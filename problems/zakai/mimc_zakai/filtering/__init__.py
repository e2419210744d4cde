"""The Zakai equation of nonlinear filtering, whose coefficients depend on x."""

from mimc_zakai.filtering.problem import ZakaiFilter

__all__ = ["ZakaiFilter"]
