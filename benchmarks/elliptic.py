"""The elliptic solver's time for a cell, and the rates of the problem's differences.

python benchmarks/elliptic.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import time

import numpy as np

import mimc_core as mimc
from mimc_spde.box import Mesh
from mimc_spde.elliptic import PRESETS, Elliptic, solver
from mimc_spde.fields import GaussianField
from mimc_spde.grids import neighbour_sums

MESHES = [
    *[(n, n) for n in (4, 16, 64, 256, 1024)],
    *[(n, n, n) for n in (4, 16, 64)],
    (4, 4096),
    (32, 4096),
    (4, 4, 1024),
    (8, 8, 1024),
    (256, 256, 4),
]
DEVIATIONS = (1, 3)
CELLS_A_BATCH = 2**17


def nanoseconds_a_cell(cells):
    """For exp(deviation z), where z has an exponential covariance of length 0.1."""
    box, size = ((0.0, 1.0),) * len(cells), max(1, CELLS_A_BATCH // math.prod(cells))
    field = GaussianField(domain=box, covariance="exponential", length=0.1)
    corners = field.circulant(mimc.Noise(size), cells)
    z = neighbour_sums(corners, range(1, corners.ndim)) / 2 ** len(cells)
    one = np.ones((1,) * z.ndim)
    for deviation in DEVIATIONS:
        coefficient, seconds = np.exp(deviation * z), []
        for _ in range(3):
            start = time.process_time()
            solver.solve(Mesh(box, cells), coefficient, one, 0 * one)
            seconds.append(time.process_time() - start)
        yield 1e9 * min(seconds) / z.size


def rates(problem, direction, samples):
    """Bits a level by which a difference's mean and variance fall, from level 1 to level 3."""
    moments = []
    for level in (1, 3):
        pair = [
            tuple(n * (k == direction) for k in range(problem.ndim)) for n in (level, level - 1)
        ]
        batch = min(samples, problem.max_batch(pair[0]))
        noises = (mimc.SobolNoise(batch, start=start) for start in range(0, samples, batch))
        differences = np.concatenate([np.subtract(*problem.sample(pair, each)) for each in noises])
        moments.append([abs(differences.mean()), differences.var()])
    return np.log2(np.divide(*moments)) / 2


def main():
    print("| Cells | Solver |", " | ".join(f"ns a cell, deviation {s}" for s in DEVIATIONS), "|")
    print("|---|---|" + "---|" * len(DEVIATIONS))
    for cells in MESHES:
        method = "elimination" if solver.band(cells) <= solver.WIDEST_BAND else "multigrid"
        times = " | ".join(f"{each:.0f}" for each in nanoseconds_a_cell(cells))
        print(f"| {' x '.join(map(str, cells))} | {method} | {times} |", flush=True)

    cube, square = (
        {key: value for key, value in preset["problem"].items() if key != "name"}
        for preset in PRESETS.values()
    )
    rough = {"field": {"covariance": "exponential", "length": 0.3}, "terms": "all"}
    print("\n| Problem | Direction | Rate of the mean | Rate of the variance |\n|---|---|---|---|")
    for name, options, directions, samples in [
        ("elliptic-3d", cube, range(3), 32),
        ("elliptic-lognormal", square, [0], 8192),
        ("the same, with an exponential covariance", square | rough, [0], 16384),
    ]:
        problem = Elliptic(**options)
        for direction in directions:
            mean, variance = rates(problem, direction, samples)
            label = problem.direction_names()[direction]
            print(f"| {name} | {label} | {mean:.1f} | {variance:.1f} |", flush=True)


if __name__ == "__main__":
    main()
