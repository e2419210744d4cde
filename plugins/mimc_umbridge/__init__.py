"""A model in any language, served over UM-Bridge, as a problem."""

from mimc_umbridge.problem import UMBridge

__all__ = ["UMBridge"]
