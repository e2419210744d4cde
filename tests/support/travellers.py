"""Samplers that report on, or upset, the workers that they run on."""

import os
import signal
import time
from pathlib import Path

import numpy as np

import mimc_core as mimc


def numbers(result):
    return result.estimate, result.rmse, result.work, result.indices


def wait_until(condition, seconds=60, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return value


class Decay(mimc.Sampler):
    """Its expectation is 1."""

    ndim = 1

    def sample(self, indices, noise):
        z = noise.normal(2)
        return np.array(
            [np.exp(z[:, 0] - 0.5) + 4.0**-level * (1 + z[:, 1]) for (level,) in indices]
        )

    def work(self, index):
        return 2 ** index[0]


class Fatal(Decay):
    """Kills its process on reaching `level`, `times` times in all. Each leaves a file."""

    def __init__(self, folder, times, level=3):
        self.folder, self.times, self.level, self.driver = folder, times, level, os.getpid()

    def sample(self, indices, noise):
        if indices[0][0] == self.level and os.getpid() != self.driver:
            for number in range(self.times):
                try:
                    Path(self.folder, f"death-{number}").touch(exist_ok=False)
                except FileExistsError:
                    continue
                os.kill(os.getpid(), signal.SIGKILL)
        return super().sample(indices, noise)


class Raising(Decay):
    def sample(self, indices, noise):
        if indices[0] == (2,):
            raise ArithmeticError("the mesh is tangled")
        return super().sample(indices, noise)


class Heavy(Decay):
    """Carries a megabyte, and notes in `log` each process that unpickles it."""

    def __init__(self, log):
        self.log, self._ballast = log, np.ones(2**17)

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.log, "a") as log:
            print(os.getpid(), file=log)
