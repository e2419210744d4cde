"""Where batches run."""

from mimc_core.backends.base import Backend
from mimc_core.backends.local import Serial, Threads
from mimc_core.backends.processes import Processes

__all__ = ["Backend", "Processes", "Serial", "Threads"]
