"""The default mesh sees what the config says, and a stored run keeps the one that it began with."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from drawn import outcome
from hypothesis import given
from hypothesis import strategies as st

import mimc_core as mimc
from mimc_spde import SPDE, Elliptic
from mimc_spde.resolution import foreseeing_cells

pytestmark = pytest.mark.usefixtures("unchecked")

BAND = "(1 + n)^-4 + 2 * (68 <= n <= 72)"
N = np.arange(2**16)


def run(problem, tol, **keys):
    return mimc.estimate(problem, tol, seed=1, backend="serial", **keys)


def energy(q, rates):
    return q @ (-np.expm1(-2 * rates) / (2 * rates))


@given(st.floats(0.1, 0.9), st.integers(5, 12), st.floats(0.01, 10))
def test_a_steady_fall_needs_no_cells_and_a_late_peak_does(ratio, octave, share):
    octaves = ratio ** np.arange(16.0)
    assert foreseeing_cells(octaves) == 4
    octaves[octave] += share * octaves.sum() + octaves[octave - 1]
    assert 2**octave <= foreseeing_cells(octaves) <= 2 ** (octave + 1)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        (
            {"boundary": "periodic", "diffusion": 1e-3, "drift": "-u", "spectrum": BAND},
            energy(
                ((1.0 + N) ** -4 + 2 * (abs(N - 70) <= 2)) * (1 + (N > 0)),
                1 + 1e-3 * (2 * np.pi * N) ** 2,
            ),
        ),
        ({"quantity": "u(0.002)^2"}, 0.002 * 0.998 / 2),
        (
            {"boundary": "neumann", "drift": "14 * u", "volatility": 1e-6},
            1e-12 * energy(np.ones(len(N)), (np.pi * N) ** 2 - 14),
        ),
        (
            {
                "volatility": 0,
                "boundary": "neumann",
                "drift": "step(x - 0.4) * step(0.401 - x)",
                "quantity": "integral(u)",
            },
            1e-3,
        ),
    ],
    ids=["band", "wall", "growth", "layer"],
)
def test_what_the_config_says_is_not_missed(options, truth):
    result = run(SPDE(**options), 0.03 * truth)
    assert result.converged
    assert not result.warnings
    assert result.estimate == pytest.approx(truth, rel=3 * 0.03)


def test_a_mesh_that_is_too_coarse_for_the_config_is_warned_of():
    problem = SPDE(diffusion=1e-3, spectrum=BAND, drift="sin(400 * t) * u", cells=4, steps=4)
    space, time = problem.index_warnings([(0, 0), (2, 2)])
    assert space.startswith("The spectrum has detail along x")
    assert time.startswith("The drift has detail along time")
    assert problem.index_warnings([(5, 6)]) == []


def test_a_function_of_one_time_is_examined_too():
    typed = SPDE(drift="sin(400 * t) * x").chosen_options()
    assert SPDE(drift=lambda t, x: math.sin(400 * t) * x).chosen_options() == typed


def test_a_thin_joint_is_put_on_nodes_or_warned_of():
    joint = {"domain": [0, 1], "source": 0, "boundary_value": "x", "quantity": "u(0.25)"}
    joint["coefficient"] = "1 - 0.9999 * step(x1 - 0.43) * step(0.4301 - x1)"
    assert Elliptic(**joint).sample([(0,)], mimc.Noise(1)) == pytest.approx(0.25 / 1.9999)
    (warning,) = Elliptic(cells=64, **joint).index_warnings([(4,)])
    assert warning.startswith("The coefficient has detail")


def test_a_pure_wave_gets_its_cells():
    """The midpoint rule has its low moments right on four cells."""
    problem = Elliptic(domain=[0, 1], source="cos(41 * pi * x)")
    assert problem.chosen_options()["cells"][0] > 41


@pytest.mark.parametrize(
    "name",
    ["linear_spde", "linear_system", "layered_rod", "two_scale_field"],
)
def test_drawn_equations_converge_to_their_truths(name):
    converged, _, error = outcome(name, 1)
    assert converged
    assert error < 4


def test_trial_paths_find_a_mesh_for_a_steep_front():
    """Viscous Burgers from a sine has a closed form, by Cole and Hopf's transformation."""
    y = np.linspace(-0.6, 1.4, 20001)
    exponents = -((0.4 - y) ** 2 - np.cos(2 * np.pi * y) / (2 * np.pi)) / 0.006
    truth = np.average((0.4 - y) / 0.5, weights=np.exp(exponents - exponents.max()))
    for drift in ("-u * u_x", "-d_dx(u^2) / 2"):
        options = {"boundary": "periodic", "initial": "sin(2 * pi * x)", "quantity": "u(0.4)"}
        problem = SPDE(T=0.5, diffusion=0.003, drift=drift, volatility=0, **options)
        assert run(problem, 2e-3).estimate == pytest.approx(truth, abs=6e-3)


@pytest.mark.parametrize(
    ("name", "tol", "truth"),
    [
        (
            "spde",
            2e-5,
            sum(
                0.01 * (math.sin(0.05 * math.pi * n) / n) ** 2 * math.expm1(rate) / rate
                for n in range(1, 999)
                for rate in [12 - (math.pi * n) ** 2]
            ),
        ),
        ("elliptic", 5e-4, None),
    ],
)
def test_a_run_that_stored_no_mesh_goes_on_with_the_one_it_had(name, tol, truth, tmp_path):
    directory = shutil.copytree(
        Path(__file__).parent / f"fixtures/{name}-without-mesh", tmp_path / "run"
    )
    before = mimc.resume(directory)
    assert before.config["problem"]["cells"] is None
    assert mimc.run(before.config, tol=1).indices[0].cost > before.indices[0].cost
    mimc.resume(directory, tol=2 * tol)
    assert mimc.Run(before.config, tol=2 * tol, out=directory).done
    after = mimc.resume(directory, tol=tol)
    assert after.converged
    assert after.work > before.work
    assert after.indices[0].cost == before.indices[0].cost
    assert after.estimate == pytest.approx(
        truth or before.estimate, abs=3 * (tol if truth else before.rmse)
    )


def test_a_run_records_its_mesh_and_keeps_it(tmp_path, monkeypatch):
    def problem():
        return SPDE(T=0.25, drift=lambda u: -u, quantity="u(0.05)^2")

    first = run(problem(), 5e-3, out=tmp_path)
    chosen = problem().chosen_options()
    assert {key: first.config["problem"][key] for key in ("cells", "steps")} == chosen
    monkeypatch.setattr("mimc_spde.parabolic.coarsest.Detail.cells", lambda _: (256,))
    assert problem().chosen_options() != chosen
    second = mimc.resume(tmp_path, problem(), tol=2e-3)
    assert second.config["problem"] == first.config["problem"]
    assert second.indices[0].cost == first.indices[0].cost


def test_a_sweep_goes_on_with_each_members_own_mesh(tmp_path):
    problem = {"name": "spde", "T": 0.1, "quantity": "u(0.5)^2"}
    config = {"problem": problem, "sweep": {"problem.diffusion": [1, 0.01]}, "seed": 1}
    first = mimc.run(config, tol=0.5, out=tmp_path)
    assert mimc.resume(tmp_path, tol=0.1).work > first.work


def test_a_problem_that_is_exact_on_every_mesh_is_not_warned_of():
    inputs = {"k": {"distribution": "lognormal", "mu": 0.5, "sigma": 0.4}}
    result = run(Elliptic(domain=[0, 1], coefficient="k", inputs=inputs, quantity="u(0.5)"), 1e-3)
    assert not result.warnings
    assert result.estimate == pytest.approx(math.exp(0.08 - 0.5) / 8, abs=3e-3)
