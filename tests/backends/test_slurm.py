"""The manual's recipes on a real Slurm, where there is one. Each takes about five minutes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.travellers import numbers, wait_until

import mimc_core as mimc

PAGE = (Path(__file__).parents[2] / "docs/tasks/batch-jobs.md").read_text()
PATIENCE = 600

MODEL = """
import os, subprocess, time
import mimc_core as mimc

@mimc.model(vectorized=False, work=lambda index: 8.0 ** index[0])
def model(index, noise):
    z, number = noise.normal(2), noise.number
    if os.path.exists("hold"):
        time.sleep(0.05)
        if (index[0], number) == (0, 100):  # a long solve by a program, as a step of the job
            wait = f"touch {os.getcwd()}/stepped; while [ -e hold ]; do sleep 1; done"
            subprocess.run(["srun", "--ntasks=1", "sh", "-c", wait], check=True)
    return z[0] + 4.0 ** -index[0] * (0.5 + 0.4 * z[1])
"""
CONFIG = 'tol = 0.1\nseed = 1\nmax_failed = 0.05\nproblem.name = "model.py:model"\n'


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def has_slurm():
    configured = Path(os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf")).exists()
    return configured and shutil.which("sbatch") and "UP" in slurm("scontrol", "ping")


pytestmark = pytest.mark.skipif(not has_slurm(), reason="there is no Slurm here")


def recipe(name):
    (block,) = (each for each in re.findall(r"```\w+\n(.*?)```", PAGE, re.S) if name in each)
    return block


def field(job, name):
    return re.search(rf"\b{name}=(\S+)", slurm("scontrol", "show", "job", job))[1]


def wait_for(condition):
    return wait_until(condition, PATIENCE, pause=1.0)


def ending(job):
    ends = ("COMPLETED", "TIMEOUT", "FAILED", "CANCELLED")
    return wait_for(lambda: (state := field(job, "JobState")) in ends and state)


@pytest.fixture
def unbroken(tmp_path, monkeypatch):
    """The numbers of the run in this folder. Until `hold` is removed, no other can finish."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    for name, value in {"SCHEDULER_HOST": "127.0.0.1", "NETWORK": "lo", "JOBS": "2"}.items():
        monkeypatch.setenv(name, value)
    Path("model.py").write_text(MODEL)
    Path("model.toml").write_text(CONFIG)
    result = mimc.run("model.toml", backend="serial")
    assert result.indices[0].samples > 100
    Path("hold").touch()
    yield numbers(result)
    for job in jobs_here():
        slurm("scancel", job)


def jobs_here():
    lines = slurm("squeue", "--me", "--noheader", "--format=%i %Z").splitlines()
    return [line.split()[0] for line in lines if line.endswith(f" {Path.cwd()}")]


@pytest.mark.parametrize("name", ["mimc-mpi", "mimc-dask"])
def test_a_job_goes_through_its_time_limit_and_a_requeue(name, unbroken):
    Path("job.sh").write_text(recipe(name))
    submit = "sbatch", "--parsable", "--nodes=1", "--ntasks=3", "--output=log"

    unwarned = slurm(*submit, "--time=1", "--signal=B:CONT@1", "job.sh")
    assert ending(unwarned) == "TIMEOUT"
    log = wait_for(lambda: "to continue: mimc resume" in (text := Path("log").read_text()) and text)
    assert "interrupted by SIGTERM" in " ".join(log.split())
    assert re.search(r"after \d+ seconds: round", log)
    assert Path("stepped").exists()
    assert mimc.read_result("results").indices

    warned = slurm(*submit, "--time=3", "job.sh")
    wait_for(lambda: field(warned, "Restarts") != "0")
    assert "interrupted by SIGUSR1" in " ".join(Path("log").read_text().split())
    Path("hold").unlink()
    assert ending(warned) == "COMPLETED"
    assert numbers(mimc.read_result("results")) == unbroken


def test_queued_workers_go_through_their_time_limit_and_a_requeue(unbroken):
    Path("driver.py").write_text(recipe("mimc-jobqueue"))
    environment = os.environ | {"WALLTIME": "00:01:00"}
    with subprocess.Popen([sys.executable, "driver.py"], env=environment) as driver:
        try:
            wait_for(Path("stepped").exists)
            requeued, other = jobs_here()
            slurm("scontrol", "requeue", requeued)
            assert ending(other) == "TIMEOUT"
            Path("hold").unlink()
            assert driver.wait(PATIENCE) == 0
        finally:
            driver.kill()
    assert numbers(mimc.read_result("results")) == unbroken
