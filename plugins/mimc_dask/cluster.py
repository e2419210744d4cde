"""Submits tasks to a Dask client, and sends their function to each worker once. Calls may block."""

import logging
import pickle
import traceback
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker

import mimc_core as mimc

log = logging.getLogger("mimc")

_GONE = "the Dask scheduler went away, or cancelled this run's tasks. Its log should say why"


class _SharedFunction(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin to every worker, also to one that joins or restarts later."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._pickled = pickle.dumps(function)

    @cached_property
    def function(self) -> Any:
        return pickle.loads(self._pickled)


class _WorkerTraceback(Exception):
    pass


def _run_task(plugin_name: str, pickled: bytes) -> tuple[Any, str]:
    """The result, or else an error and its traceback, which Dask would print if it were raised."""
    args, kwargs = pickle.loads(pickled)
    plugin: Any = get_worker().plugins[plugin_name]
    try:
        return plugin.function(*args, **kwargs), ""
    except mimc.MimcError as error:
        return error, traceback.format_exc()


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks = client.get_executor(pure=False)
        self._plugin_names: dict[Callable[..., Any], str] = {}
        self._threads = -1

    def threads(self) -> int:
        """How many tasks the cluster can run at once."""
        if self._is_connected():
            with suppress(OSError):  # the tasks will report a lost scheduler
                before, self._threads = self._threads, sum(self._client.nthreads().values())
                if before and not self._threads:
                    log.warning("the Dask cluster has no workers; waiting for one to join")
        return max(self._threads, 0)

    def start(self, future: Future[Any], function: Callable[..., Any], arguments: bytes) -> None:
        if not self._is_connected():
            raise mimc.MimcError(_GONE)
        if function not in self._plugin_names:
            self._plugin_names[function] = self._share(function)
        # Without fifo_timeout, tasks that are submitted close together lose their order.
        name = self._plugin_names[function]
        task = self._tasks.submit(_run_task, name, arguments, fifo_timeout="0 ms")
        task.add_done_callback(partial(_relay, future))

    def close(self) -> None:
        """Cancel all tasks in one message, and leave the client as it was."""
        if self._is_connected():
            with suppress(OSError):
                self._tasks.shutdown(wait=False)
                for name in self._plugin_names.values():
                    self._client.unregister_worker_plugin(name)

    def _is_connected(self) -> bool:
        return bool(self._client.status == "running")

    def _share(self, function: Callable[..., Any]) -> str:
        name, plugin = f"mimc-{uuid.uuid4().hex}", _SharedFunction(function)
        try:
            self._client.register_plugin(plugin, name=name)
        except ImportError as error:
            with suppress(Exception):  # left there, it would fail every worker that joins
                self._client.unregister_worker_plugin(name)
            advice = "the scheduler and every worker need: pip install 'mimc[dask]'"
            raise mimc.ConfigError(f"{advice} ({error})", "backend") from error
        return name


def _relay(future: Future[Any], task: Future[Any]) -> None:
    if task.cancelled():
        future.set_exception(mimc.MimcError(_GONE))
    elif isinstance(error := task.exception(), KilledWorker):
        deaths = error.allowed_failures + 1
        what = f"{deaths} Dask workers died in turn" if deaths > 1 else "a Dask worker died"
        future.set_exception(BrokenExecutor(what))
    elif error is not None:
        future.set_exception(error)
    else:
        result, trace = task.result()
        if trace:
            result.__cause__ = _WorkerTraceback(f"\n{trace}")
            future.set_exception(result)
        else:
            future.set_result(result)
