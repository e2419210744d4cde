"""The interface of a place to run batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager

Capacity = int | Callable[[], int]


class Backend(ABC):
    """Provides an executor for the length of a run. It has no effect on the numbers.

    A run submits one and the same function with every task, so an executor may send it to each
    worker once. Plain `pickle` can pickle it. A future whose worker is lost for good should raise
    `concurrent.futures.BrokenExecutor`.
    """

    @property
    def replaces_workers(self) -> bool:
        """Whether the executor goes on when a solve kills its worker."""
        return False

    @property
    def ends_calls(self) -> bool:
        """Whether leaving `open` ends the calls under way. If so, runs solve ahead by default."""
        return False

    @abstractmethod
    def open(self) -> AbstractContextManager[tuple[Executor, Capacity]]:
        """The executor, and how many tasks it runs at once.

        Where workers come and go, give a quick function that returns their present number. So that
        a run can end on time, neither entering, submitting nor leaving should wait for a worker.
        """

    def enlist(self) -> None:  # noqa: B027
        """Called before a run touches any file. A process that is to be a worker never returns."""

    @classmethod
    def hint(cls) -> str:
        """A warning for a run on another backend, if there are signs that this one was meant."""
        return ""

    @classmethod
    def adopt(cls, thing: object, workers: int | None) -> "Backend | None":
        """A backend for a live object passed as `backend=`, if it is of a kind that this knows."""
        return None
