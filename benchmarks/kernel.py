"""Time per node-step of the Zakai kernel, beside SciPy's banded solver batched over paths."""

import argparse
import time
from functools import partial

import numpy as np
from scipy.linalg import solve_banded

import mimc_core as mimc
from mimc_zakai import Zakai


class DrawnNoise(mimc.Noise):
    """The same increments at every call, which keeps drawing them out of the timing."""

    def __init__(self, dw):
        super().__init__(len(dw))
        self.dw = dw

    def brownian(self, steps, T):
        return self.dw


def scipy_losses(problem, index, dw):
    grid, k = problem.grid(index[0]), problem.T / dw.shape[1]
    h, mu, rho = grid.h, problem.mu, problem.rho
    drift, diffusion = mu * k / (2 * h), k / (2 * h * h)
    bands = np.outer(
        [drift - diffusion, 1 + 2 * diffusion, -drift - diffusion], np.ones(grid.nodes)
    )
    v = np.zeros((len(dw), grid.nodes + 4))
    v[:, 2:-2] = grid.dirac(problem.x0)
    for dm in dw.T[:, :, None]:
        right = v[:, 2:-2] - rho**0.5 / (2 * h) * dm * (v[:, 3:-1] - v[:, 1:-3])
        right += rho / (8 * h * h) * (dm * dm - k) * (v[:, 4:] - 2 * v[:, 2:-2] + v[:, :-4])
        v[:, 2:-2] = solve_banded((1, 1), bands, right.T, overwrite_b=True, check_finite=False).T
    return 1 - h * v[:, 2:-2] @ np.heaviside(grid.points(), 0.5)


def seconds(call):
    start = time.thread_time()
    call()
    return time.thread_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer repeats")
    repeats = 2 if parser.parse_args().quick else 40
    problem = Zakai()
    print("| Index | Paths | Kernel, ns | `solve_banded`, ns | Ratio |\n|---|---|---|---|---|")
    for index, paths in [((0, 0), 2048), ((2, 1), 256), ((5, 2), 32)]:
        dw = mimc.Noise(paths).brownian(problem.steps(index[1]), problem.T)
        ours = partial(problem.sample, [index], DrawnNoise(dw))
        theirs = partial(scipy_losses, problem, index, dw)
        np.testing.assert_allclose(ours()[0], theirs(), atol=1e-11)
        scale = 1e9 / (paths * problem.work(index))
        # In turns, so that both see the same load on the machine.
        turns = [(min(seconds(ours) for _ in range(10)), seconds(theirs)) for _ in range(repeats)]
        fast, slow = scale * np.min(turns, axis=0)
        print(f"| {index} | {paths} | {fast:.2f} | {slow:.1f} | {slow / fast:.0f} |")


if __name__ == "__main__":
    main()
