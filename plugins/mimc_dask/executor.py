"""An executor that never waits for Dask: a thread of its own makes every call to the client.

Such calls can block: connecting waits for the scheduler, and sending the sampler for every worker.
"""

import pickle
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, closing, suppress
from typing import Any

_RECOUNT_SECONDS = 0.5
_SHUTDOWN_SECONDS = 0.7

_Task = tuple[Future[Any], Callable[..., Any], bytes]


class ClusterExecutor(Executor):
    def __init__(self, connect: Callable[[], AbstractContextManager[Any]]) -> None:
        self._tasks: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._threads, self._connected, self._closed = 0, False, False
        self._dispatcher = threading.Thread(target=self._dispatch, args=(connect,), daemon=True)
        self._dispatcher.start()

    def threads(self) -> int:
        """How many tasks the cluster can run at once, as of a moment ago."""
        return self._threads

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        # As bytes, which Dask does not search for keys and collections.
        self._tasks.put((future, fn, pickle.dumps((args, kwargs))))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        self._tasks.put(None)
        if self._connected:
            self._dispatcher.join(_SHUTDOWN_SECONDS)

    def _dispatch(self, connect: Callable[[], AbstractContextManager[Any]]) -> None:
        try:
            with connect() as client:
                self._connected = True
                self._serve(client)
        except Exception as error:  # with no connection, every task fails with the reason
            while not self._closed and (task := self._tasks.get()):
                if task[0].set_running_or_notify_cancel():
                    task[0].set_exception(error)

    def _serve(self, client: Any) -> None:
        from mimc_dask.cluster import Cluster

        with closing(Cluster(client)) as cluster:
            recount = time.monotonic()
            while not self._closed:
                if time.monotonic() >= recount:
                    self._threads, recount = cluster.threads(), time.monotonic() + _RECOUNT_SECONDS
                with suppress(queue.Empty):
                    task = self._tasks.get(timeout=_RECOUNT_SECONDS)
                    if task and task[0].set_running_or_notify_cancel():
                        try:
                            cluster.start(*task)
                        except Exception as error:
                            task[0].set_exception(error)
