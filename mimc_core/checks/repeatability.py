"""Whether a sampler is a function of its noise, and of nothing else."""

import math
import threading

import numpy as np

from mimc_core.backends import Threads
from mimc_core.backends.daemon_pool import DaemonPool
from mimc_core.checks.findings import Finding, verdict
from mimc_core.checks.harness import Harness
from mimc_core.checks.similarity import (
    informative_count,
    is_continuous,
    judged_outputs,
    rank_correlation,
    same,
    without_failed,
)
from mimc_core.checks.trials import FEWEST_SAMPLES, Batch, Trial
from mimc_core.errors import ConfigError
from mimc_core.execution.guards import USE_THE_NOISE
from mimc_core.execution.values import Unusable
from mimc_core.indices import Floats
from mimc_core.sampling.noise import Noise

_THREADED_CALLS = 8
_THREADS_SHARE = 0.4  # of the time that is left


def check_repeatable(harness: Harness, batches: list[Batch]) -> Finding:
    if not batches:
        return Finding("repeatable", "skipped", "no difference was sampled")
    faults = []
    for batch in batches:
        size, seed = batch.noise.size, harness.job.seed
        other = harness.call(batch.solves, Noise(size, seed, start=size))
        if not same(batch.values, harness.call(batch.solves, Noise(size, seed))):
            faults.append(
                f"the same noise gave different values at index {batch.solves[0]}. Take all "
                "randomness from `noise`, not from a global generator, and keep no state"
            )
        elif resemblance := _resemblance(batch, other[0]):
            faults.append(
                f"different noise gave {resemblance} random values at index {batch.solves[0]}. "
                + USE_THE_NOISE
            )
    return verdict("repeatable", faults, "the same noise gives the same values")


def _resemblance(batch: Batch, other: Floats) -> str | None:
    """How two batches of independent noise resemble each other, if chance cannot explain it."""
    margin = math.sqrt(2 * math.log(1e6 * other.shape[1]))
    own, other = without_failed(batch.values[0], other)
    for output in judged_outputs(other) if len(other) else ():
        first, second = own[:, output], other[:, output]
        count = min(informative_count(first), informative_count(second))
        is_random = is_continuous(first) or count >= 16 or (count and not batch.noise.draws)
        if is_random and np.array_equal(first, second):
            return "the same"
        if count >= FEWEST_SAMPLES and rank_correlation(first, second) > margin / math.sqrt(count):
            return "correlated"
    return None


def check_threads(harness: Harness, trials: list[Trial]) -> Finding:
    backend = harness.job.backend
    if not isinstance(backend, Threads) or backend.workers == 1:
        return Finding("threads", "skipped", "this backend makes no two calls at once in a process")
    seconds = _THREADS_SHARE * harness.clock.left() / (_THREADED_CALLS + 2)
    trial = next((each for each in reversed(trials) if each.seconds < max(seconds, 0.01)), None)
    if trial is None:
        return Finding("threads", "skipped", "it needs a sampler that is quick and repeatable")
    size = min(trial.samples_in(seconds), 1024)
    noises = [Noise(size, harness.job.seed, start=n % 2 * size) for n in range(_THREADED_CALLS + 2)]
    alone = [harness.call(trial.solves, noise) for noise in noises[:2]]
    with DaemonPool(2) as pool:
        queued = threading.Event()  # or on a busy machine one thread might make all the calls
        for _ in range(2):
            pool.submit(queued.wait)
        try:
            calls = [harness.start(pool, trial.solves, noise) for noise in noises[2:]]
        finally:
            queued.set()
        undisturbed = []
        for number, call in enumerate(calls):
            try:
                values = harness.finish(call, trial.solves).values
                undisturbed.append(same(alone[number % 2], values))
            except (Unusable, ConfigError):
                undisturbed.append(False)
    if all(undisturbed):
        return Finding("threads", "passed", "calls from two threads do not disturb each other")
    return Finding(
        "threads",
        "failed",
        f"calls from two threads disturb each other at index {trial.solves[0]}. Keep no "
        'scratch space on `self`, or set backend = "serial"',
    )
