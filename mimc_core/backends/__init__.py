"""Where batches run."""

from mimc_core.backends.base import Backend
from mimc_core.backends.local import Serial, Threads

__all__ = ["Backend", "Serial", "Threads"]
