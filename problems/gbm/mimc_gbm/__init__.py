"""Options on a geometric Brownian motion, the common yardstick of multilevel methods."""

from mimc_gbm.problem import GBM

__all__ = ["GBM"]
