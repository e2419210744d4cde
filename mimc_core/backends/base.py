"""The interface of a place to run batches."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor
from contextlib import AbstractContextManager


class Backend(ABC):
    """Provides an executor for the length of a run. It has no effect on the numbers."""

    @abstractmethod
    def open(self) -> AbstractContextManager[tuple[Executor, int]]:
        """The executor, and how many tasks it runs at once."""
