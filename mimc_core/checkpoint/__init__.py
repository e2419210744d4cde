"""Runs that are saved in a directory as they go, and continued from it."""

from mimc_core.checkpoint.record import saved_result
from mimc_core.checkpoint.store import holds_run

__all__ = ["holds_run", "saved_result"]
