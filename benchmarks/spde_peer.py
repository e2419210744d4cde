"""The Allen-Cahn and Burgers equations and two species, beside py-pde. Needs `pip install py-pde`.

Times are CPU seconds on one core, after compiling. py-pde takes explicit Euler steps in its numba
backend, and is spared its set-up for each path. Its time to a tolerance, by plain Monte Carlo, is
predicted from its measured cost, bias and variance, on the mesh and step that suit it best.
`--speed-only` leaves that out.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import itertools
import sys
import time
from functools import partial

import numpy as np
from spde_cases import ALLEN_CAHN

import mimc_core as mimc
from mimc_spde import SPDE

try:
    import pde
except ImportError:
    raise SystemExit("This benchmark needs py-pde: pip install py-pde") from None

T, DRIFT, TOL = 1.5, "4 * (u - u**3)", 1e-3
NODE_STEPS, ROUNDS, SEEDS = 2**22, 9, range(20)
GAP, SNAPSHOTS = 0.25, 40_000  # the solution forgets its past in about a tenth of a time unit


# For each preset: py-pde's right-hand sides and noise, the greatest diffusion, and what is changed.
# py-pde has no scalar noise and no exact step, so Burgers gets white noise, and all many steps.
EQUATIONS = {
    "spde-allen-cahn": ({"u": f"laplace(u) + {DRIFT}"}, 1, 1.0, {}),
    "spde-burgers": ({"u": "0.05 * laplace(u) - u * d_dx(u)"}, 0.25, 0.05, {"spectrum": "white"}),
    "spde-two-species": (
        {"u": "0.1 * laplace(u) + u - 2 * v", "v": "0.05 * laplace(v) + u - v"},
        [1, 0],
        0.1,
        {},
    ),
}


def stepper(nodes, step, preset="spde-allen-cahn"):
    """A field of py-pde's, and a function that advances it by a given time."""
    sides, noise, *_ = EQUATIONS[preset]
    is_ring = preset == "spde-burgers"
    fields = [pde.ScalarField(pde.CartesianGrid([[0, 1]], nodes, periodic=is_ring)) for _ in sides]
    field = fields[0] if len(fields) == 1 else pde.FieldCollection(fields)
    equation = pde.PDE(sides, bc="periodic" if is_ring else {"value": 0}, noise=noise)
    solver = pde.EulerSolver(equation, backend="numba")
    advance = partial(solver.make_stepper(field, step), field, 0)
    advance(T)
    return field, advance


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def peer_timer(nodes, preset="spde-allen-cahn"):
    step = 0.25 / nodes**2 / max(EQUATIONS[preset][2], 0.5)
    _, advance = stepper(nodes, step, preset)
    return lambda: seconds(lambda: advance(step * (NODE_STEPS // nodes))) / NODE_STEPS


def own_timer(nodes, preset):
    """Our mesh has one more cell than it has modes, and only the modes are counted."""
    paths, steps = 32, 256
    keys = mimc.registered("mimc_presets")[preset]["problem"] | EQUATIONS[preset][3]
    problem = SPDE(
        **{key: keys[key] for key in keys.keys() - {"name"}}, cells=nodes + 1, steps=steps
    )
    calls = NODE_STEPS // ((nodes + 1) * steps * paths)

    def solve():
        for call in range(calls):
            problem.sample([(0, 0)], mimc.Noise(paths, seed=call))

    solve()
    return lambda: seconds(solve) / (calls * nodes * steps * paths)


def peer_moments(nodes, step):
    """By T the law is stationary, so snapshots of one long path stand for independent ones."""
    field, advance = stepper(nodes, step)
    values = np.empty(SNAPSHOTS)
    for at in range(SNAPSHOTS):
        advance(GAP)
        values[at] = np.mean(field.data**2)
    return values.mean() - ALLEN_CAHN, values.var()


def peer_prediction():
    """Its bias is a / nodes^2 + b * nodes * step, with a and b measured on two meshes."""
    meshes = [(2, 2**-11), (8, 2**-8)]
    biases, variances = zip(*(peer_moments(*mesh) for mesh in meshes), strict=True)
    a, b = np.linalg.solve([[n**-2, n * k] for n, k in meshes], biases)
    nodes, step = np.meshgrid(np.arange(4, 128), np.geomspace(1e-6, 1e-2, 200))
    bias = np.where(step < 0.45 / nodes**2, a / nodes**2 + b * nodes * step, np.inf)
    paths = np.where(abs(bias) < TOL, variances[-1] / (TOL**2 - bias**2), np.inf)
    best = np.argmin(paths * nodes * T / step)
    nodes, step, paths = int(nodes.flat[best]), step.flat[best], paths.flat[best]
    timer = peer_timer(nodes)
    predicted = paths * nodes * T / step * min(timer() for _ in range(3))
    print(f"\npy-pde: bias {a:.3f} / nodes^2 + {b:.3f} nodes step, variance {variances[-1]:.4f}.")
    print(f"At best {paths:,.0f} paths of {nodes} nodes and step {step:.1e}: {predicted:.0f} s.")
    return predicted


def main():
    print("| Preset | Nodes | py-pde, ns a node and step | mimc | Ratio |\n|---|---|---|---|---|")
    for preset, nodes in itertools.product(EQUATIONS, (31, 127)):
        timers = peer_timer(nodes, preset), own_timer(nodes, preset)
        peer, own = np.min([[timer() for timer in timers] for _ in range(ROUNDS)], axis=0)
        times = f"{peer * 1e9:.1f} | {own * 1e9:.1f} | {peer / own:.1f}"
        print(f"| `{preset}` | {nodes} | {times} |", flush=True)
    if "--speed-only" in sys.argv:
        return
    predicted = peer_prediction()
    run = partial(mimc.run, "spde-allen-cahn", tol=TOL, backend="serial")
    run(seed=0)
    start = time.process_time()
    errors = [run(seed=seed).estimate - ALLEN_CAHN for seed in SEEDS]
    own = (time.process_time() - start) / len(SEEDS)
    true_rmse = np.sqrt(np.mean(np.square(errors)))
    print(f"mimc: {own:.3f} s, true RMSE {true_rmse:.1e}; {predicted / own:,.0f} times as fast.")


if __name__ == "__main__":
    main()
