"""The expectation of `elliptic-lognormal`, by a plain solver that shares no code with `mimc`.

Five-point differences with the coefficient at the midpoints of the edges, on meshes of 8, 16 and 32
cells. The error of such a mesh is about c h^2, so what the finest leaves is a third of the last
difference. It takes about a minute.
"""

import numpy as np
from scipy import linalg, special, stats

SAMPLES = {8: 2**16, 16: 2**13, 32: 2**9}  # in each scrambling
SCRAMBLINGS, BATCH = 16, 256


def matern(distances):
    s = 4 * np.maximum(distances, 1e-9)  # sqrt(2 nu) r / length
    return s * s * special.kv(2, s) / 2


def midpoints(cells):
    """Of the edges along x, and then of those along y with the two axes swapped."""
    across, along = np.arange(1, cells) / cells, (np.arange(cells) + 0.5) / cells
    points = np.stack(np.meshgrid(along, across, indexing="ij"), axis=-1).reshape(-1, 2)
    return np.concatenate([points, points[:, ::-1]])


def centre_value(z, cells):
    in_x, in_y = np.exp(z).reshape(2, cells, cells - 1)
    in_y, n = in_y.T, cells - 1
    bands = np.zeros((cells, n, n))
    bands[0] = in_x[:-1] + in_x[1:] + in_y[:, :-1] + in_y[:, 1:]
    bands[1, :, :-1], bands[n, :-1] = -in_y[:, 1:-1], -in_x[1:-1]
    load = np.full(n * n, cells**-2.0)
    u = linalg.solveh_banded(bands.reshape(cells, -1), load, lower=True, check_finite=False)
    return u[n * n // 2]


def level_means(cells):
    """For each scrambling, the mean on this mesh less that on the coarser one, if there is one."""
    meshes = [each for each in (cells, cells // 2) if each in SAMPLES]
    points = np.concatenate([midpoints(each) for each in meshes])
    covariance = matern(np.linalg.norm(points[:, None] - points, axis=2))
    # Adding a constant c to z divides u by exp(c), so an independent one is averaged exactly.
    constant = 1 / np.linalg.solve(covariance, np.ones(len(points))).sum()
    variances, modes = np.linalg.eigh(covariance - constant)
    factor = (modes * np.sqrt(variances.clip(0))).T[::-1]
    means = np.zeros(SCRAMBLINGS)
    for scrambling in range(SCRAMBLINGS):
        source = stats.qmc.Sobol(len(points), seed=100 * cells + scrambling)
        for _ in range(SAMPLES[cells] // BATCH):
            for z in special.ndtri(source.random(BATCH) + 2.0**-31) @ factor:
                parts = np.split(z, [2 * cells * (cells - 1)])
                values = [centre_value(*each) for each in zip(parts, meshes, strict=False)]
                means[scrambling] += values[0] - sum(values[1:])
    return means * np.exp(constant / 2) / SAMPLES[cells]


def main():
    levels = np.array([level_means(cells) for cells in SAMPLES])
    for cells, means in zip(SAMPLES, levels, strict=True):
        print(f"{cells} cells: {means.mean():.7f} +/- {stats.sem(means):.1e}")
    totals = levels.sum(axis=0) + levels[-1] / 3
    print(f"extrapolated: {totals.mean():.6f} +/- {stats.sem(totals):.1e}")


if __name__ == "__main__":
    main()
