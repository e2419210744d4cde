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
from support.zakai import GivenNoise, dense_density, increments

import mimc_core as mimc
from mimc_zakai import Zakai, ZakaiFilter
from mimc_zakai.kernel import stepping
from mimc_zakai.kernel.solver import scheme_solver
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.schemes import Step, Wide

CORNERS = [(2, 1), (1, 1), (2, 0), (1, 0)]


@pytest.mark.parametrize("keeps_mass", [False, True])
@pytest.mark.parametrize("shape", ["any", "narrow", "paired"])
@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    nodes=st.integers(1, 24),
    steps=st.integers(1, 5),
    size=st.integers(1, 35),
    seed=st.integers(0, 99),
)
def test_any_stencil_matches_a_dense_solver(shape, keeps_mass, nodes, steps, size, seed):
    rng = np.random.default_rng(seed)
    left = np.array([0, rng.uniform(-1, 1), 3, rng.uniform(-1, 1), 0])
    right = rng.uniform(-0.5, 0.5, (3, 5))
    if shape == "narrow":
        right[:, [0, 4]] = 0
    if shape == "paired":
        right[:, [0, 1]] = right[:, [4, 3]] * [1, -1]
    if keeps_mass:
        right[:, 2] += (1, 0, 0) - right.sum(axis=1)
    step = Step(left, *right)
    start, survival = rng.normal(size=(2, nodes))
    dw = rng.normal(size=(size, 3 * steps))
    losses = np.empty((size, 1))
    scheme_solver(Timeline.through([4.0 * steps], None, 4.0), start, survival, [step])(dw, losses)
    normals = dw.reshape(size, steps, 3).sum(2) / 2
    expected = [1 - survival @ dense_density(step, start, path) for path in normals]
    np.testing.assert_allclose(losses[:, 0], expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("size", [1, 3, 8, 9, 16, 17, 24, 25])
@pytest.mark.parametrize(
    "problem",
    [
        Zakai(x0=4.3),
        Zakai(boundary="monitored", functional="distribution", dates=(3.3, 5)),
        ZakaiFilter(drift=np.sin, functional="tranche"),
    ],
)
def test_bits_depend_on_neither_position_nor_batch_size(problem, size):
    dw = increments(problem, 1, 64)
    whole = problem.sample(CORNERS, GivenNoise(dw))
    part = problem.sample(CORNERS, GivenNoise(dw[5 : 5 + size]))
    np.testing.assert_array_equal(part, whole[:, 5 : 5 + size])


@pytest.mark.parametrize("problem", [Zakai(), Zakai(scheme="compact"), ZakaiFilter(drift=np.sin)])
def test_bits_do_not_depend_on_the_vector_width(problem):
    solver, dw = problem._solver((1, 1)), increments(problem, 1, 27)
    scratch, losses = np.empty(2 * solver._scratch_size), np.empty((2, 27, 1))
    for wide, out in zip((None, True), losses, strict=True):
        stepping.solve(dw, solver._program, solver._speed, wide, scratch, out)
    np.testing.assert_array_equal(*losses)


def test_a_coarse_solve_sees_the_sums_of_the_fine_increments():
    problem = Zakai()
    noise = GivenNoise(increments(problem, 2, 5))
    coupled = problem.sample([(1, 2), (1, 0)], noise)[1]
    alone = problem.sample([(1, 0)], GivenNoise(noise.dw.reshape(5, 20, 16).sum(2)))[0]
    np.testing.assert_allclose(coupled, alone, atol=1e-14)
    assert noise.draws == [("brownian", 320)]


def test_noise_of_the_wrong_shape_never_reaches_the_kernel():
    noise = GivenNoise(np.zeros((4, 20)))
    noise.size = 5
    with pytest.raises(mimc.ConfigError, match="noise"):
        Zakai().sample([(0, 0)], noise)


@pytest.mark.parametrize("kind", [Zakai, ZakaiFilter])
def test_tails_never_become_subnormal(kind):
    problem = kind(T=3e-5, k0=1e-5)
    solver = problem._solver((6, 0))
    scratch, dw = np.zeros(2 * solver._scratch_size), np.full((16, 3), 0.003)
    stepping.solve(dw, solver._program, solver._speed, True, scratch, np.empty((16, 1)))
    sizes = np.abs(scratch[scratch != 0])
    assert len(sizes) >= 16 * problem.grid(6).nodes
    assert np.finfo(float).tiny < sizes.min() < 1e-150


def test_the_finest_grid_fits_in_memory_and_is_not_kept():
    problem = Zakai(k0=2.5)
    problem.sample([(0, 0)], mimc.Noise(1))
    tracemalloc.start()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: problem.sample([(15, 0), (14, 0)], mimc.Noise(2)), range(3)))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 150e6  # the two meshes take 130 and 65 MB
    assert kept < 8e6  # keeping the smaller would hold 30 MB


def test_rounding_does_not_swamp_the_differences_on_fine_grids():
    losses = Zakai().sample([(level, 0) for level in range(8, 14)], mimc.Noise(1, seed=1))
    differences = np.diff(losses[:, 0])
    np.testing.assert_allclose(differences, differences[0] / 4.0 ** np.arange(5), atol=1e-10)


def test_threads_and_copies_give_the_same_bits():
    problem = Zakai(scheme=Wide(), rho=0.4)

    def run(problem):
        return problem.sample(CORNERS, mimc.Noise(200, seed=3))

    expected = run(problem)
    frozen = pickle.dumps(problem)
    assert len(frozen) < 2000
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(run, [problem] * 4 + [pickle.loads(frozen)] * 4):
            np.testing.assert_array_equal(values, expected)


GENERIC = """
import numpy as np, mimc_core, mimc_zakai
dw = np.random.default_rng(0).normal(0, 0.25, (21, 80))
class Given(mimc_core.Noise):
    def brownian(self, steps, T):
        return dw[-self.size:]
print([mimc_zakai.Zakai().sample([(2, 1)], Given(size))[0].tolist() for size in (21, 8)])
"""


def test_a_processor_without_vector_extensions(tmp_path):
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", GENERIC], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    whole, tail = json.loads(done.stdout)
    here = Zakai().sample([(2, 1)], GivenNoise(increments(Zakai(), 1, 21)))[0]
    np.testing.assert_allclose(whole, here, atol=1e-13)
    assert whole[-8:] == tail
