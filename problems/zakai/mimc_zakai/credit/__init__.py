"""Credit derivatives on the loss of a large portfolio: tranches, their spreads, the loss's law."""

from mimc_zakai.credit.payoffs import Distribution, Tranche
from mimc_zakai.credit.spreads import Spreads

__all__ = ["Distribution", "Spreads", "Tranche"]
