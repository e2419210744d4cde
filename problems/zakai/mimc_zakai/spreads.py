"""Configs and stored runs may name "mimc_zakai.spreads:Spreads". The class is in `credit`."""

from mimc_zakai.credit import Spreads

__all__ = ["Spreads"]
