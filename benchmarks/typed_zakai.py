"""The paper's equation typed as formulas, beside the problem `zakai`: its rates and its time."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time

import attrs
import numpy as np
from equation_cases import EQUATIONS

import mimc_core as mimc
from mimc_spde import SPDE

TOL, SEEDS, SAMPLES, LEVELS = 2e-5, range(1, 4), 2000, range(2, 6)
TABLE = EQUATIONS["zakai"]
KEYS = {key: each for key, each in TABLE["problem"].items() if key != "name"}
TYPED = SPDE(**KEYS | {"quantity": KEYS["quantity"][0]})
QUIET = attrs.evolve(TYPED, volatility="1e-30 * u_x", **TYPED.chosen_options())  # the same scheme


def mixed_moments(space, steps):
    """The equation is linear and its noise has mean 0, so the mean solves it without the noise."""
    corners = [(space - i, steps - j) for i in (0, 1) for j in (0, 1)]
    signs = np.array([1, -1, -1, 1])
    (mean,) = signs @ QUIET.sample(corners, mimc.Noise(1))
    return abs(mean), np.var(signs @ TYPED.sample(corners, mimc.Noise(SAMPLES, seed=1)))


def main():
    print("| Mixed differences along | Power in the mean | In the variance |\n|---|---|---|")
    for name, place in (("h", lambda level: (level, 3)), ("k", lambda level: (3, level + 1))):
        moments = np.transpose([mixed_moments(*place(level)) for level in LEVELS])
        mean, variance = (-np.polyfit(LEVELS, np.log2(each), 1)[0] for each in moments)
        print(f"| {name} | {mean:.2f} | {variance:.2f} |")
    print("\n| Problem | CPU seconds | Work | Worst error / tol |\n|---|---|---|---|")
    for name, problem in (("`zakai`", "zakai"), ("typed", TYPED)):
        mimc.run(problem, tol=1e-3, seed=0, backend="serial")
        start = time.process_time()
        results = [mimc.run(problem, tol=TOL, seed=seed, backend="serial") for seed in SEEDS]
        seconds = (time.process_time() - start) / len(SEEDS)
        worst = max(abs(each.estimate - TABLE["truth"][0]) for each in results) / TOL
        work = np.mean([each.work for each in results])
        print(f"| {name} | {seconds:.2f} | {work:.2g} | {worst:.1f} |", flush=True)


if __name__ == "__main__":
    main()
