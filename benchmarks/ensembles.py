"""Work x mean square error on lists of models, over the least of any linear unbiased estimator.

python benchmarks/ensembles.py [--method blue] [--budget 100] [--seeds 400] [LIST ...]

The last model of each list costs 1. The least figures come from the exact covariances.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

import mimc_core as mimc


class Ensemble(NamedTuple):
    functions: list
    """Each takes `inputs` uniforms, by (input, sample); or else a noise."""
    inputs: int
    costs: list
    mean: float
    least: float

    def models(self):
        def of_noise(function):
            return lambda noise: function(*noise.uniform(self.inputs).T)

        functions = list(map(of_noise, self.functions)) if self.inputs else self.functions
        return mimc.Models(functions, work=self.costs)


def tunable(power, angle):
    """Gorodetsky, Geraci, Eldred and Jakeman, "A generalized approximate control variate
    framework for multifidelity uncertainty quantification"."""
    a, b = math.sqrt(2 * power + 1) * np.array([math.cos(angle), math.sin(angle)])
    return lambda u, v: a * (2 * u - 1) ** power + b * (2 * v - 1) ** power


def ishigami(a, b, power):
    """Qian, Peherstorfer, O'Malley, Vesselinov and Willcox, "Multifidelity Monte Carlo estimation
    of variance and sensitivity indices"."""

    def model(*inputs):
        x, y, z = (2 * math.pi * each - math.pi for each in inputs)
        return np.sin(x) + a * np.sin(y) ** 2 + b * z**power * np.sin(x)

    return model


def call(steps):
    def model(noise):
        factors = 1 + 0.05 / steps + 0.2 * noise.brownian(steps, 1.0)
        return math.exp(-0.05) * (factors.prod(axis=1) - 1).clip(0)

    return model


def column(factor, load):
    """The short column of Peherstorfer, Willcox and Gunzburger, "Optimal model management for
    multifidelity Monte Carlo estimation"."""

    def model(u, v, *others):
        force, moment, strength = ndtri(others)
        width, depth, moment = 5 + 10 * u, 15 + 10 * v, 2000 + 400 * moment
        capacity = width * depth * np.exp(5 + strength / 2)
        axial = (500 + 100 * force) * load(moment, width) / capacity
        return 1 - factor * moment / (capacity * depth) - axial**2

    return model


STEPS = [1, 4, 16, 64, 256]
COLUMNS = [
    column(1, lambda moment, width: (1 + moment) * width),
    column(1, lambda moment, width: 1 + moment),
    column(1, lambda moment, width: 1),
    column(3.8, lambda moment, width: 0.5 + moment / 4000),
    column(4, lambda moment, width: 1),
]
CALL_PRICE = ndtr(0.35) - math.exp(-0.05) * ndtr(0.15) - 4.9e-6  # less the bias of 256 steps
ENSEMBLES = {
    "monomials": Ensemble(
        [lambda u, p=p: u**p for p in range(1, 6)], 1, [1e-4, 1e-3, 0.01, 0.1, 1], 1 / 6, 2.716e-4
    ),
    "tunable": Ensemble(
        [*map(tunable, [1, 3, 5], [math.pi / 6, 1, math.pi / 2])], 2, [0.01, 0.1, 1], 0, 0.4431
    ),
    "ishigami": Ensemble(
        [*map(ishigami, [3, 4.75, 5], [0.9, 0.1, 0.1], [2, 4, 4])], 3, [1e-3, 0.05, 1], 2.5, 0.15
    ),
    "call": Ensemble([*map(call, STEPS)], 0, [n / 256 for n in STEPS], CALL_PRICE, 3.396e-4),
    "column": Ensemble(COLUMNS, 5, [0.05, 0.1, 0.2, 0.5, 1], 0.9814136186, 6.482e-5),
    "lognormal": Ensemble(
        [lambda u, s=s: np.exp(s * ndtri(u)) for s in (1, 1.3, 1.5)],
        1,
        [0.002, 0.05, 1],
        math.exp(1.125),
        2.476,
    ),
    "indicator": Ensemble(
        [lambda u, t=t: 1.0 * (u < t) for t in (0.25, 0.29, 0.3)], 1, [0.002, 0.05, 1], 0.3, 0.02569
    ),
}


def squares(name, seed, **keys):
    """Those of one run's true error and of its reported one."""
    result = mimc.run(ENSEMBLES[name].models(), seed=seed, backend="serial", **keys)
    return (result.estimate - ENSEMBLES[name].mean) ** 2, result.rmse**2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", default=list(ENSEMBLES))
    parser.add_argument("--method", default="blue")
    parser.add_argument("--budget", type=float, default=100)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    print("| List | Work x MSE / least | True / reported RMSE |\n|---|---|---|")
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.lists:
            one = partial(squares, name, method=options.method, max_work=options.budget)
            true, reported = np.mean(list(pool.map(one, range(options.seeds), chunksize=5)), axis=0)
            ratio = options.budget * true / ENSEMBLES[name].least
            print(f"| {name} | {ratio:.2f} | {math.sqrt(true / reported):.2f} |", flush=True)


if __name__ == "__main__":
    main()
