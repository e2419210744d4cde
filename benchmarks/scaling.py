"""Parallel efficiency on a sampler that sleeps, the driver's throughput, and two threads' gain."""

import argparse
import time
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext

import numpy as np

import mimc_core as mimc

WORKERS = 64


class Sleeper(mimc.Sampler):
    """Sleeps `seconds` for each unit of work. Differences fall fourfold as the work doubles."""

    ndim = 2

    def __init__(self, seconds, batch=None):
        self.seconds, self.batch = seconds, batch

    def sample(self, indices, noise):
        z = noise.normal(3)
        if self.seconds:
            time.sleep(self.seconds * noise.size * sum(map(self.work, indices)))
        errors = [
            [1 + 4.0**-level * (1 + z[:, d]) / 2 for d, level in enumerate(i)] for i in indices
        ]
        return np.array([(1 + z[:, 2]) * a * b for a, b in errors])

    def work(self, index):
        return 2 ** sum(index)

    def max_batch(self, index):
        return self.batch


@contextmanager
def dask_client(processes, threads):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=processes,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def timed(sampler, tol, **options):
    began = time.perf_counter()
    result = mimc.estimate(sampler, tol, seed=1, run_ahead=False, **options)
    return result, time.perf_counter() - began


def efficiency(quick, only):
    """Each run is sized, by its work, to a length in seconds at perfect efficiency."""
    cases = [
        ("`threads`", "threads", WORKERS, 0.01, 20),
        ("`threads`", "threads", WORKERS, 0.05, 60),
        ("`threads`", "threads", 512, 0.01, 20),
        ("Dask client, 4 processes of 16 threads", "dask", WORKERS, 0.01, 60),
        ("`processes`", "processes", WORKERS, 0.01, 240),
    ]
    print("| Backend | Workers | Coarsest sample | Sleep in all | Whole run | Efficiency |")
    print("|---|---|---|---|---|---|")
    for label, name, workers, tol, length in cases[:1] if quick else cases:
        if only and name not in only:
            continue
        slept = workers * (length / 4 if quick else length)
        seconds = slept / timed(Sleeper(0), tol)[0].work
        with dask_client(4, workers // 4) if name == "dask" else nullcontext(name) as backend:
            result, wall = timed(Sleeper(seconds), tol, backend=backend, workers=workers)
        slept = result.work * seconds
        cells = f"{1e3 * seconds:.3g} ms | {slept:.0f} s | {wall:.1f} s"
        print(f"| {label} | {workers} | {cells} | {slept / wall / workers:.0%} |", flush=True)


class Instant(Executor):
    """Answers with the outcome of an earlier, like piece, so that only the driver works."""

    def __init__(self):
        self.known, self.batches = {}, 0

    def submit(self, worker, method, probe, pieces):
        future = Future()
        if method != "sample":
            future.set_result(worker(method, probe, pieces))
            return future
        for piece in pieces:
            if (kind := piece._replace(solves=None, start=0)) not in self.known:
                (outcome,) = worker(method, probe, [piece])
                # Claiming to be slow, but not slow enough to be split, keeps batches apart.
                self.known[kind] = outcome._replace(seconds=0.09 / piece.size)
        self.batches += len(pieces)
        future.set_result([self.known[piece._replace(solves=None, start=0)] for piece in pieces])
        return future


def throughput(quick):
    executor, began = Instant(), time.perf_counter()
    samples = 16 * (1000 if quick else 10000)
    mimc.rates(Sleeper(0, batch=16), (1, 1), samples, backend=executor, workers=1)
    rate = executor.batches / (time.perf_counter() - began)
    print(f"\nThe driver alone cuts, submits and merges {rate:,.0f} batches a second.")


def round_trips(quick):
    print("\n| Backend, with 2 workers | Empty tasks a second |\n|---|---|")
    for name in ("threads", "processes") if quick else ("threads", "processes", "dask"):
        with mimc.registered("mimc_backends")[name](workers=2).open() as (executor, _):
            for count in (200, 200, 2000):  # the first two wait for the workers to start
                began = time.perf_counter()
                for future in [executor.submit(abs, number) for number in range(count)]:
                    future.result()
                rate = count / (time.perf_counter() - began)
                time.sleep(1)
        print(f"| `{name}` | {rate:,.0f} |", flush=True)


def two_threads(quick):
    def seconds(tol, workers):
        return mimc.run("zakai", tol=tol, seed=1, workers=workers).seconds

    seconds(1e-4, 1)
    tol, length = 1e-5, 1 if quick else 10
    tol *= (seconds(tol, 1) / length) ** 0.5
    pairs = [(seconds(tol, 1), seconds(tol, 2)) for _ in range(1 if quick else 3)]
    one, two = map(min, zip(*pairs, strict=True))
    print(
        f"\n`zakai` to {tol:.2g}: {one:.1f} s on one thread, {two:.1f} s on two: {one / two:.2f}x."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parts = ["threads", "dask", "processes", "driver", "zakai"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    timed(Sleeper(0), 0.1)  # loads the kernels
    if set(options.only) & set(parts[:3]):
        efficiency(options.quick, options.only)
    if "driver" in options.only:
        throughput(options.quick)
        round_trips(options.quick)
    if "zakai" in options.only:
        two_threads(options.quick)


if __name__ == "__main__":
    main()
