import json
import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

import mimc_core as mimc
from mimc_zakai.plane import Zakai2D, kernel

UNEVEN = {"x0": 1.3, "y0": 0.8, "mu_x": 0.4, "mu_y": -0.3, "rho_x": 0.1, "rho_y": 0.35}
CORNERS = [(1, 2, 1), (0, 2, 1), (1, 0, 0)]


def sparse_loss(problem, index, dw):
    """The scheme term by term, as the equation has it, from two independent motions `dw`."""
    gx, gy = problem.grids(index)
    k, r = problem.T / dw.shape[1], problem.rho_xy

    def band(grid, weights):
        offsets = range(-(len(weights) // 2), len(weights) // 2 + 1)
        return sum(w * sparse.eye(grid.nodes, k=o) for o, w in zip(offsets, weights, strict=True))

    def both(weights, power):
        x, y = (band(grid, weights) / grid.h**power for grid in (gx, gy))
        return sparse.kron(x, sparse.eye(gy.nodes)), sparse.kron(sparse.eye(gx.nodes), y)

    dx, dy = both([-0.5, 0, 0.5], 1)
    dxx, dyy = both([1, -2, 1], 2)
    wide_x, wide_y = both([0.25, 0, -0.5, 0, 0.25], 2)
    one, cross = sparse.eye(gx.nodes * gy.nodes), (problem.rho_x * problem.rho_y) ** 0.5 * dx @ dy
    left_x = one + k * problem.mu_x * dx - k / 2 * dxx
    left_y = one + k * problem.mu_y * dy - k / 2 * dyy
    left = splu((left_x @ left_y).tocsc())
    v = np.kron(gx.dirac(problem.x0), gy.dirac(problem.y0))
    for mx, my in zip(dw[0], r * dw[0] + (1 - r * r) ** 0.5 * dw[1], strict=True):
        right = v + r * k * (cross @ v)
        right -= problem.rho_x**0.5 * mx * (dx @ v) + problem.rho_y**0.5 * my * (dy @ v)
        right += problem.rho_x / 2 * (mx * mx - k) * (wide_x @ v)
        right += problem.rho_y / 2 * (my * my - k) * (wide_y @ v)
        right += (mx * my - r * k) * (cross @ v)
        v = left.solve(right)
    return 1 - np.kron(*(g.h * np.heaviside(g.points(), 0.5) for g in (gx, gy))) @ v


def assert_matches_sparse(problem, indices, size):
    losses = problem.sample(indices, mimc.Noise(size, seed=1))
    noise, finest = mimc.Noise(size, seed=1), problem.steps(indices[0][2])
    dw = np.stack([noise.brownian(finest, problem.T) for _ in range(2)], axis=1)
    for index, values in zip(indices, losses, strict=True):
        merged = dw.reshape(size, 2, problem.steps(index[2]), -1).sum(3)
        for path in {0, size - 1}:
            expected = sparse_loss(problem, index, merged[path])
            assert values[path] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("keys", [{}, UNEVEN | {"rho_xy": -0.7, "T": 0.6}])
def test_coupled_paths_match_a_sparse_solver(keys):
    assert_matches_sparse(Zakai2D(**keys), [(2, 1, 1), (0, 1, 1), (1, 0, 0), (0, 0, 0)], 11)


@settings(max_examples=25)
@given(
    cells=st.tuples(st.integers(4, 9), st.integers(4, 9)),
    steps=st.integers(1, 5),
    rho_xy=st.floats(-1, 1),
    size=st.integers(1, 20),
)
def test_tiny_grids_match_a_sparse_solver_up_to_their_edges(cells, steps, rho_xy, size):
    domain = {"x_min": -0.5, "y_min": -1, "x_max": cells[0] / 2 - 0.5, "y_max": cells[1] / 2 - 1}
    problem = Zakai2D(**UNEVEN, **domain, rho_xy=rho_xy, h0=0.5, k0=1 / steps)
    assert_matches_sparse(problem, [(0, 0, 0)], size)


@pytest.mark.parametrize("size", [1, 7, 8, 9, 17])
def test_bits_depend_on_neither_position_nor_batch_size(size):
    problem = Zakai2D(**UNEVEN)
    whole = problem.sample(CORNERS, mimc.Noise(32))
    part = problem.sample(CORNERS, mimc.Noise(size, start=5))
    np.testing.assert_array_equal(part, whole[:, 5 : 5 + size])


def test_noise_of_the_wrong_shape_never_reaches_the_kernel():
    class Short(mimc.Noise):
        def brownian(self, steps, T):
            return np.zeros((self.size - 1, steps))

    with pytest.raises(mimc.ConfigError, match="noise"):
        Zakai2D().sample([(0, 0, 0)], Short(5))


def solve_in(scratch_value, problem, index):
    solver, dm = problem._solver(index), np.full((8, problem.steps(index[2])), 0.003)
    scratch, losses = np.full(solver._scratch_size + 64, scratch_value), np.empty(8)
    kernel.solve(dm, dm, *solver._arguments, scratch[:-64], losses)
    return scratch, losses


def test_scratch_space_is_neither_trusted_nor_overrun():
    scratch, losses = solve_in(np.nan, Zakai2D(), (1, 0, 0))
    np.testing.assert_array_equal(losses, solve_in(0.0, Zakai2D(), (1, 0, 0))[1])
    assert np.isnan(scratch[-64:]).all()


def test_tails_never_become_subnormal():
    problem = Zakai2D(T=3e-5, k0=1e-5, h0=0.05, x_min=-4, x_max=8, y_min=-4, y_max=8)
    scratch, _ = solve_in(0.0, problem, (0, 0, 0))
    assert np.finfo(float).tiny < np.abs(scratch[scratch != 0]).min() < 1e-150


def test_a_long_thin_grid_takes_one_copy_of_itself_and_is_not_kept():
    problem, index = Zakai2D(k0=1), (0, 10, 0)
    problem.sample([(0, 0, 0)], mimc.Noise(1))
    tracemalloc.start()
    problem.sample([index], mimc.Noise(20))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.25 * 64 * problem.work(index)
    assert kept < 1e6


def test_threads_and_copies_give_the_same_bits():
    def run(problem):
        return problem.sample(CORNERS, mimc.Noise(50, seed=3))

    problem = Zakai2D(**UNEVEN)
    expected, frozen = run(problem), pickle.dumps(problem)
    assert len(frozen) < 2000
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(run, [problem] * 4 + [pickle.loads(frozen)] * 4):
            np.testing.assert_array_equal(values, expected)


GENERIC = """
import numpy as np, mimc_core, mimc_zakai.plane
class Fixed(mimc_core.Noise):
    def brownian(self, steps, T):
        return np.sin(np.arange(11.0 * steps)).reshape(11, steps)[-self.size:] / 4
problem = mimc_zakai.plane.Zakai2D()
losses = [problem.sample([(1, 0, 1)], Fixed(size))[0].tolist() for size in (11, 2)]
"""


def test_a_processor_without_vector_extensions(tmp_path):
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", GENERIC + "print(losses)"]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    whole, tail = json.loads(done.stdout)
    here = {}
    exec(GENERIC, here)
    np.testing.assert_allclose(whole, here["losses"][0], atol=1e-13)
    assert whole[-2:] == tail
