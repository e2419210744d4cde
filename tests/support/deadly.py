"""A solver that crashes, is killed or hangs, each on one sample, after it has started a program."""

import ctypes
import os
import resource
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from support.travellers import Decay, wait_until

import mimc_core as mimc

KEYS = {"samples": [12, 2], "seed": 1, "max_failed": 0.3}


class Deadly(Decay):
    """`faults` names the fault for some sample numbers at level 0."""

    def __init__(self, folder, faults):
        self.folder, self.faults = folder, faults

    def max_batch(self, index):
        return 1 if self.folder else None

    def sample(self, indices, noise):
        values = super().sample(indices, noise)
        for row, number in enumerate(noise.numbers.tolist()):
            if indices[0] == (0,) and (fault := self.faults.get(number)):
                values[:, row] = float("nan")
                if self.folder:
                    self.suffer(fault)
        return values

    def suffer(self, fault):
        program = subprocess.Popen(["sleep", "600"])
        Path(self.folder, f"{fault}-{program.pid}.pid").touch()
        if fault == "segfault":
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
        elif fault == "kill":
            signal.raise_signal(signal.SIGKILL)
        ctypes.PyDLL(None).sleep(600)  # holding the GIL
        os._exit(1)


def listed_failures(result, faults):
    """By number, of a run with `KEYS`. It must agree with one that got a NaN for each fault."""
    nans = mimc.run(Deadly(None, faults), backend="serial", **KEYS)
    assert result.converged
    assert result.estimate == pytest.approx(nans.estimate, rel=1e-12)
    return {failure.number: failure.message for failure in result.failures}


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for_programs_to_end(folder):
    for path in Path(folder).glob("*.pid"):
        try:
            program = psutil.Process(int(path.stem.rpartition("-")[2]))
        except psutil.NoSuchProcess:
            continue
        wait_until(lambda program=program: not is_alive(program), seconds=20)
