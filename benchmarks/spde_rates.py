"""How fast do the differences of the `spde` problem fall, for each kind of noise?

Prints bits a level, fitted along each axis, along time beside level 2 in space, and on the
diagonal; then the work that `mimc` and `mlmc` take to one tolerance. It takes a few minutes.
"""

import itertools

import numpy as np

import mimc_core as mimc
from mimc_spde import SPDE

SHARED = {"T": 0.25, "drift": "4 * (u - u**3)", "initial": "sin(pi * x)", "cells": 8, "steps": 4}
MULTIPLICATIVE = {"volatility": "1 + sin(2 * u)"}
RECTANGLE = {"domain": [[0, 1], [0, 1]], "initial": "sin(pi * x) * sin(pi * y)", "cells": 4}
KINDS = {
    "additive, white": ({}, 5e-4),
    "additive, q = n^-2": ({"spectrum": "n**-2"}, 5e-4),
    "additive, scalar": ({"spectrum": "scalar"}, 5e-4),
    "additive, white, volatility 1 + x": ({"volatility": "1 + x"}, 1e-3),
    "multiplicative, white": (MULTIPLICATIVE, 2e-3),
    "multiplicative, q = n^-2": ({**MULTIPLICATIVE, "spectrum": "n**-2"}, 1e-3),
    "multiplicative, scalar": ({**MULTIPLICATIVE, "spectrum": "scalar"}, 1e-3),
    "additive, q = n^-2, square": ({**RECTANGLE, "spectrum": "n**-2"}, 1e-4),
}
SAMPLES, LEVELS, SEEDS = 2000, range(1, 5), range(3)


def difference(problem, index, steps_down):
    """Samples of the difference at `index`, over the given steps down."""
    corners = list(itertools.product([0, 1], repeat=len(steps_down)))
    indices = [tuple(int(n) for n in index - np.dot(corner, steps_down)) for corner in corners]
    noises = (mimc.Noise(250, seed=1, start=at) for at in range(0, SAMPLES, 250))
    signs = [(-1) ** sum(corner) for corner in corners]
    return np.concatenate([np.dot(signs, problem.sample(indices, noise)) for noise in noises])


def variance_rate(problem, along, beside=None):
    steps_down = [along] if beside is None else [along, beside]
    start = 0 if beside is None else 2 * beside
    variances = [difference(problem, start + n * along, steps_down).var() for n in LEVELS]
    return -np.polyfit(LEVELS, np.log2(variances), 1)[0]


def work(options, tol, method, **more):
    problem = SPDE(**SHARED | options | more)
    runs = [mimc.estimate(problem, tol=tol, method=method, seed=s, max_work=5e8) for s in SEEDS]
    return f"{np.median([run.work for run in runs]):.1e}" + "*" * sum(not r.converged for r in runs)


def main():
    print("| Noise | Space | Time | Time, mixed | tol | `mimc` | `mlmc` | `mlmc`, k ~ h^2 |")
    print("|---" * 8 + "|")
    for name, (options, tol) in KINDS.items():
        problem = SPDE(**SHARED | options)
        space, *_, time = np.eye(problem.ndim, dtype=int)
        rates = [variance_rate(problem, *each) for each in [(space,), (time,), (time, space)]]
        works = [work(options, tol, method) for method in ("mimc", "mlmc")]
        works.append(work(options, tol, "mlmc", time_refinement=4))
        cells = [name, *(f"{rate:.1f}" for rate in rates), f"{tol:g}", *works]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
