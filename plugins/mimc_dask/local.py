"""A cluster on this machine, hosted by a process of its own.

Started from there, the workers do not run the user's script again and do not get its Ctrl-C, and
the scheduler does not compete for its GIL. The host ends when the user's process does.
"""

import logging
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import mimc_core as mimc

_LOOPBACK = "127.0.0.1"
_START = "import sys; sys.path[:] = sys.argv[3:]; from mimc_dask.local import serve; serve()"
# The cluster ends by SIGTERM, however busy it is. Python's tracker outlives that, and tidies up.
_QUIET = "ignore:resource_tracker"


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Callable[[], str]]:
    """Start a cluster. Gives a function that waits for its address."""
    scratch = tempfile.mkdtemp(prefix="mimc-dask-")
    arguments = map(str, (workers or 0, scratch, *sys.path))
    command = [sys.executable, "-W", _QUIET, "-c", _START, *arguments]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as host:

        def address() -> str:
            if not (line := host.stdout and host.stdout.readline()):
                raise mimc.MimcError("the local Dask cluster did not start; its error is above")
            return line.strip()

        try:
            yield address
        finally:
            _end(host.pid, scratch)
    shutil.rmtree(scratch, ignore_errors=True)  # a cluster that was starting may have made it anew


def _end(host: int, scratch: str) -> None:
    """The host leads a process group, which holds the workers and the solvers that they started."""
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        getattr(os, "killpg", os.kill)(host, signal.SIGTERM)


def serve() -> None:
    """Print the address of a new cluster, and keep it until standard input closes."""
    announcement = os.dup(1)
    os.dup2(2, 1)  # what samplers print must not mix with results
    import dask
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    scratch = sys.argv[2]
    # Even without a dashboard, Dask serves a few pages, by default on a fixed port.
    dask.config.set({f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")})
    dask.config.set(temporary_directory=scratch)
    # A solver that holds the GIL misses its heartbeats, and a daemon cannot start processes.
    dask.config.set({"distributed.scheduler.worker-ttl": None, "distributed.worker.daemon": False})
    # The run itself repeats a lost task, where it cannot kill another worker.
    dask.config.set({"distributed.scheduler.allowed-failures": 0})
    try:
        cluster = LocalCluster(
            n_workers=int(sys.argv[1]) or CPU_COUNT,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # Dask would pause a worker whose solver needs more than its share
            silence_logs=logging.ERROR,
        )
        with suppress(BrokenPipeError):  # the user's process may have gone already
            os.write(announcement, f"{cluster.scheduler_address}\n".encode())
        sys.stdin.read()
    except Exception:
        traceback.print_exc()
    _end(os.getpid(), scratch)
    os._exit(1)
