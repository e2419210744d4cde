"""Runs whose solves the user makes: `Run`, with `ask` and `tell`."""

from mimc_core.by_hand.run import Run

__all__ = ["Run"]
