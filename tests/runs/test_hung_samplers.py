"""Each sampler here would hold its process for ten minutes, or for ever."""

import json
import multiprocessing
import signal
import subprocess
import sys
import time

import pytest
from support.hanging import Sleeping
from support.travellers import Decay, wait_until

import mimc_core as mimc
from mimc_core.checkpoint import saved_result
from mimc_core.cli.stopping import abandoning_after

PATIENCE = 10  # for a busy machine; benchmarks/deadlines.py has the true times


def start(launch, folder, sampler, backend, *flags):
    keys = (f"--set=backend={backend}", f"--set=problem.flag={folder / 'flag'}", "--workers=1")
    process = launch("run", f"support.hanging:{sampler}", "--tol=0.01", "--json", *keys, *flags)
    wait_until((folder / "flag").exists)
    return process


@pytest.mark.parametrize(
    ("sampler", "backend", "number", "status"),
    [
        ("Deadlocked", "threads", signal.SIGINT, 3),
        ("Sleeping", "serial", signal.SIGTERM, 3),
        ("Deadlocked", "serial", signal.SIGTERM, 143),
    ],
)
def test_a_signal_ends_the_command(launch, tmp_path, sampler, backend, number, status):
    process = start(launch, tmp_path, sampler, backend, "--out", tmp_path / "run")
    time.sleep(0.1)
    process.send_signal(number)
    printed, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == status
    saved = saved_result(tmp_path / "run")
    assert status != 3 or json.loads(printed) == saved.to_dict()


def test_a_program_can_exit_past_a_hung_thread():
    script = """
import threading, mimc_core
with mimc_core.Threads(1).open() as (executor, _):
    started = threading.Event()
    executor.submit(lambda: (started.set(), threading.Event().wait()))
    started.wait()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=2 * PATIENCE).returncode == 0


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.usefixtures("unchecked")
def test_a_samplers_forked_child_still_dies_of_sigterm(tmp_path):
    endings = []

    class Forking(Decay):
        def sample(self, indices, noise):
            if not endings:
                child = multiprocessing.get_context("fork").Process(target=terminate_itself)
                child.start()
                child.join()
                endings.append(child.exitcode)
            return super().sample(indices, noise)

    def terminate_itself():
        signal.raise_signal(signal.SIGTERM)

    mimc.estimate(Forking(), 0.5, seed=1, backend="serial", out=tmp_path)
    assert endings == [-signal.SIGTERM]


def test_the_command_leaves_a_serial_task_at_its_deadline(tmp_path):
    with mimc.Serial().open() as (executor, _), abandoning_after(0.01):
        hung = executor.submit(Sleeping(tmp_path / "flag").hang)
        later = executor.submit(abs, -1)
    assert (hung.done(), later.done()) == (False, False)


def test_a_task_still_under_way_is_ended_before_the_interpreter():
    """Else it may come back from C++ into a finalising interpreter, which then aborts."""
    script = (
        "import threading, numpy, scipy.fft\n"
        "from mimc_core.backends.daemon_pool import DaemonPool\n"
        "started = threading.Event()\n"
        "def endless():\n"
        "    try:\n"
        "        while True:\n"
        "            scipy.fft.fft(numpy.ones(2**14)), started.set()\n"
        "    finally:\n"
        "        print('left')\n"
        "with DaemonPool(1) as pool:\n"
        "    pool.submit(endless), started.wait()\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "left\n", "")
