"""The life of a worker process: requests come on standard input, and answers go out."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn

from mimc_core.errors import MimcError
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.warm_up import load_kernels


def serve() -> None:
    # Not SIG_IGN, which a solver started by the sampler would inherit.
    for number in signal.SIGINT, getattr(signal, "SIGUSR1", signal.SIGINT):
        signal.signal(number, lambda *_: None)
    # The pipes move out of the sampler's way. What it prints goes to standard error.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    load_kernels(Noise)  # while the first worker probes the sampler

    function: Any = None
    try:
        while True:
            sent, args, kwargs = pickle.loads(inbox.get())
            function = sent or function
            pickle.dump(_answer(function, args, kwargs), answers)
            answers.flush()
    except BrokenPipeError:
        _quit()


def _answer(function: Callable[..., Any], args: Any, kwargs: Any) -> bytes:
    try:
        return pickle.dumps((function(*args, **kwargs), None))
    except BaseException as error:
        trace = traceback.format_exc()
        try:
            pickle.loads(answer := pickle.dumps((error, trace)))
        except Exception:
            return pickle.dumps((MimcError(f"{type(error).__name__}: {error}"), trace))
        return answer


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes when the driver ends, however it ends."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    _quit()


def _quit() -> NoReturn:
    if hasattr(os, "killpg"):  # this process leads a group, which holds the solvers it started
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
