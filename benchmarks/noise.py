"""Nanoseconds for each number drawn, beside NumPy's generator and SciPy's Sobol' points."""

import argparse
import time
import timeit
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from mimc_core.sampling import SAMPLINGS

SHAPES = [(65536, 1), (4096, 20), (256, 320), (16, 5120)]


def ours(sampling, method, size, width):
    draw = getattr(SAMPLINGS[sampling](size, seed=1, stream=(2, 3)), method)
    return draw(width, 1.0) if method == "brownian" else draw(width)


def best_seconds(call, repeats, number=10):
    return min(timeit.repeat(call, timer=time.thread_time, repeat=repeats, number=number)) / number


def numpy_normals(size, width):
    return partial(np.random.default_rng(1).standard_normal, (size, width))


def scipy_normals(size, width):
    """Its set-up, which is long, is left out."""
    sobol = qmc.Sobol(width, seed=1)
    return lambda: ndtri(sobol.random(size))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    repeats = 3 if parser.parse_args().quick else 25
    rows = {
        f"`{sampling}`, `{method}`": [partial(ours, sampling, method, *shape) for shape in SHAPES]
        for sampling in SAMPLINGS
        for method in ("uniform", "normal", "brownian")
    }
    rows["NumPy's `standard_normal`"] = [numpy_normals(*shape) for shape in SHAPES]
    rows["SciPy's `Sobol` and `ndtri`"] = [scipy_normals(*shape) for shape in SHAPES]
    print("| Samples x width |", " | ".join(f"{size} x {width}" for size, width in SHAPES), "|")
    print("|---" * (len(SHAPES) + 1) + "|")
    for name, calls in rows.items():
        times = np.array([best_seconds(call, repeats) for call in calls]) / np.prod(SHAPES, axis=1)
        print(f"| {name} |", " | ".join(f"{1e9 * seconds:.1f}" for seconds in times), "|")
    print()
    for sampling in SAMPLINGS:
        seconds = best_seconds(partial(ours, sampling, "brownian", 1, 1), repeats, number=1000)
        print(f"Building a `{sampling}` noise and making one call: {1e6 * seconds:.1f} us.")


if __name__ == "__main__":
    main()
