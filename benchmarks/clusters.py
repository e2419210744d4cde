"""Costly runs: solving ahead, kills, bad samples, and the file of samples.

python benchmarks/clusters.py [ahead] [threads] [kills] [faults] [file]
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mimc_core as mimc
from mimc_core.checkpoint import holds_run
from mimc_core.checkpoint.columns import kept_samples
from mimc_core.checkpoint.record import load

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from support.deadly import Deadly, wait_for_programs_to_end  # noqa: E402
from support.travellers import numbers, wait_until  # noqa: E402
from support.virtual import Costly, CostlyPlane  # noqa: E402

TOL, SEEDS = 0.03, range(1, 6)


def timed(sampler, **keys):
    began = time.perf_counter()
    return mimc.run(sampler, **keys), time.perf_counter() - began


def one_ahead(kind, workers, seed):
    """In a process of its own, as the threads of needless calls outlive a run."""
    serial = mimc.run(kind(0), tol=TOL, seed=seed, backend="serial")
    result, seconds = timed(kind(), tol=TOL, seed=seed, workers=workers, run_ahead=True)
    known = timed(kind(), samples=result, seed=seed, workers=workers)[1]
    print(seconds, known, result.unused_work / result.work, int(numbers(result) == numbers(serial)))


def started_apart(kind, workers):
    """The seeds overlap, as they mostly sleep. But hundreds of threads must not start together."""
    for seed in SEEDS:
        command = [
            sys.executable,
            "-c",
            f"from clusters import *; one_ahead({kind.__name__}, {workers}, {seed})",
        ]
        yield subprocess.Popen(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE)
        time.sleep(workers / 16)


def ahead(kinds=(Costly, CostlyPlane), counts=(16, 64, 256)):
    print(
        "| Sampler | Workers | Time / known beforehand | Worst seed | Unused / work | Same bits |"
    )
    for kind in kinds:
        for workers in counts:
            started = list(started_apart(kind, workers))
            rows = [list(map(float, each.communicate()[0].split())) for each in started]
            seconds, known, unused, same = np.transpose(rows)
            ratios = seconds / known
            figures = f"{ratios.mean():.2f} | {ratios.max():.2f} | {unused.mean():.2f}"
            print(f"| {kind.__name__} | {workers} | {figures} | {same.all()} |", flush=True)


def threads():
    mimc.run("zakai", tol=1e-3, seed=1)
    for tol in (1e-4, 2e-5):
        keys = {"tol": tol, "seed": 1, "workers": 2}
        times = [
            [timed("zakai", run_ahead=on, **keys)[1] for on in (False, True)] for _ in range(7)
        ]
        off, on = np.min(times, axis=0)
        print(f"zakai to {tol:g} on two threads: {off:.2f} s, and {on:.2f} s with run_ahead")


class Logged(Costly):
    """Notes each sample as it returns. One in 25 at level 0 takes four seconds more."""

    def sample(self, indices, noise):
        values = super().sample(indices, noise)
        time.sleep(4 * bool(self.seconds) * (indices[0] == (0,)) * (noise.numbers % 25 == 3).sum())
        if self.seconds:
            with open("returned", "a") as log:
                log.writelines(f"{first} {time.time()}\n" for first in values[0])
        return values


def kills(count=20):
    keys = {"tol": 0.06, "seed": 1}
    unbroken, moments = mimc.run(Logged(0), backend="serial", **keys), random.Random(1)
    script = (
        "import sys; from clusters import *; from mimc_core.cli import main; main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "run", "clusters:Logged", "--out=run", "--resume"]
    command += ["--workers=16", "--set=run_ahead=true", *(f"--{k}={v}" for k, v in keys.items())]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent)}
    os.chdir(tempfile.mkdtemp())
    (log := Path("returned")).touch()
    ages = []
    for _ in range(count):
        before = len(log.read_text().splitlines())
        with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
            wait_until(lambda n=before: holds_run("run") and log.read_text().count("\n") > n + 12)
            time.sleep(moments.uniform(0, 1.5))
            assert process.poll() is None
            process.kill()
            killed = time.time()
        saved = [*kept_samples(Path("run"))[0], *load(Path("run")).waiting]
        kept = {value for each in saved for value in each.values[0, :, 0].tolist()}
        returned = [
            tuple(map(float, line.split())) for line in log.read_text().splitlines()[before:]
        ]
        ages += [killed - when for value, when in returned if value not in kept | trial_values()]
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    values = [line.split()[0] for line in log.read_text().splitlines()]
    print(
        f"{count} kills: {len(ages)} returned samples were not stored, the oldest "
        f"{max(ages, default=0):.2f} s before its kill. {len(values) - len(set(values))} of "
        f"{len(values)} were solved again, trials and checks included. Same bits: "
        f"{numbers(mimc.read_result('run')) == numbers(unbroken)}"
    )


def trial_values():
    return set(Costly(0).sample([(0,)], mimc.Noise(2, seed=1, stream=(2,)))[0].tolist())


class Rare(Deadly):
    def max_batch(self, index):
        return None


def faults():
    for backend in ("processes", "dask"):
        for fault in ("segfault", "kill", "hang"):
            keys = {"tol": 0.1, "seed": 1, "max_failed": 0.01}
            nans = mimc.run(Rare(None, {20: fault}), **keys)
            with tempfile.TemporaryDirectory() as folder:
                keys |= {"backend": backend, "workers": 2}
                keys["solve_timeout"] = 1.0 if fault == "hang" else None
                result, seconds = timed(Rare(folder, {20: fault}), **keys)
                wait_for_programs_to_end(folder)
            listed = [(each.index, each.number, each.message) for each in result.failures]
            same = numbers(result) == numbers(nans)
            print(f"{backend}, {fault}: {seconds:.0f} s, converged {result.converged}, {listed};")
            print(f"  the bits of a NaN there: {same}", flush=True)


class OneByOne(Costly):
    def max_batch(self, index):
        return 1


def file():
    print("| Solves | samples.jsonl | For each | Checkpoint | Run, keeping or not | Reading |")
    for count in (10**4, 10**5):
        with tempfile.TemporaryDirectory() as folder:
            keys = {"samples": [count], "seed": 1, "backend": "serial"}
            plain = timed(OneByOne(0), keep_samples=False, out=Path(folder, "plain"), **keys)[1]
            seconds = timed(
                OneByOne(0), keep_samples=True, out=(out := Path(folder, "run")), **keys
            )[1]
            size, saved = (
                (out / f"{name}.jsonl").stat().st_size for name in ("samples", "checkpoint")
            )
            began = time.perf_counter()
            assert len(mimc.read_samples(out)["number"]) == count
            sizes = f"{size / 1e6:.2f} MB | {size / count:.0f} bytes | {saved / 1e3:.1f} kB"
            times = f"{seconds:.1f} s, {plain:.1f} s | {time.perf_counter() - began:.1f} s"
            print(f"| {count:,} | {sizes} | {times} |", flush=True)


if __name__ == "__main__":
    studies = {each.__name__: each for each in (ahead, threads, kills, faults, file)}
    for name in sys.argv[1:] or studies:
        studies[name]()
