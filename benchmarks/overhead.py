"""The engine's own processor time, which is all but the sampler's, and its memory.

python benchmarks/overhead.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from costly_samplers import Factors

import mimc_core as mimc
from mimc_zakai import Zakai


class Timed(mimc.Sampler):
    """Another sampler, whose value is spread over `outputs` outputs if there are several."""

    def __init__(self, inner, outputs=0):
        self._inner, self.ndim, self.batch_multiple = inner, inner.ndim, inner.batch_multiple
        self._shape, self.seconds = np.sin(np.linspace(0, 3, outputs)), 0.0
        self.work, self.declared_rates = inner.work, inner.declared_rates

    def sample(self, indices, noise):
        began = time.process_time()
        values = np.asarray(self._inner.sample(indices, noise))
        if len(self._shape):
            values = np.sin(values[:, :, None] * self._shape)
        self.seconds += time.process_time() - began
        return values


class TimedModels(mimc.Models):
    seconds = 0.0

    def sample(self, indices, noise):
        began = time.process_time()
        values = super().sample(indices, noise)
        TimedModels.seconds += time.process_time() - began
        return values


def powers(number, noise):
    u, v = noise.uniform(2).T
    return u ** (1 + number / 4) + v ** (12 - number) / (1 + number)


class Case(NamedTuple):
    problem: mimc.Sampler
    tol: float
    seeds: int
    outputs: int = 0
    method: str = "mimc"
    is_saved: bool = False

    def sampler(self, outputs):
        is_timed = isinstance(self.problem, TimedModels)
        return self.problem if is_timed else Timed(self.problem, outputs)


TWELVE = TimedModels([partial(powers, n) for n in range(12)], work=[2.0**n for n in range(12)])
CASES = {
    "`zakai`, tol 1e-4": Case(Zakai(), 1e-4, 40),
    "1,000 outputs, saved": Case(Factors(2), 5e-3, 2, 1000, is_saved=True),
    "10,000 outputs": Case(Factors(2), 5e-3, 4, 10_000),
    "10,000 outputs under `blue`": Case(Factors(2), 5e-3, 4, 10_000, "blue"),
    "10,000 outputs, saved": Case(Factors(2), 5e-3, 4, 10_000, is_saved=True),
    "10,000 outputs under `blue`, saved": Case(Factors(2), 5e-3, 4, 10_000, "blue", is_saved=True),
    "100,000 outputs, saved": Case(Factors(2), 5e-3, 1, 100_000, is_saved=True),
    "`Factors(8)`, tol 0.1": Case(Factors(8), 0.1, 2),
    "`Factors(8)`, tol 0.03": Case(Factors(8), 0.03, 1),
    "`Factors(4)` under `blue`, tol 0.001": Case(Factors(4), 1e-3, 2, method="blue"),
    "twelve models under `blue`, tol 0.0003": Case(TWELVE, 3e-4, 2, method="blue"),
}


def measure(name):
    _, tol, seeds, outputs, method, is_saved = case = CASES[name]
    keys = {"method": method, "backend": "serial"}
    mimc.estimate(case.sampler(min(outputs, 40)), 30 * tol, **keys)  # loads the kernels
    sampler, began, TimedModels.seconds = case.sampler(outputs), time.process_time(), 0.0
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            out = folder if is_saved else None
            result = mimc.estimate(sampler, tol, seed=seed, out=out, **keys)
    own = (time.process_time() - began - sampler.seconds) / seeds
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    times = f"{own:.3g} | {sampler.seconds / seeds:.3g}"
    return f"| {name} | {len(result.groups or result.indices)} | {times} | {megabytes:.0f} |"


if __name__ == "__main__":
    print("| Run | Indices or groups | Own seconds | Sampler's seconds | Peak MB |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(measure, CASES):
            print(row, flush=True)
