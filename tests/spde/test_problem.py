"""Whole runs against known answers, and what the problem says to bad input."""

import math

import numpy as np
import pytest
from spde_cases import ALLEN_CAHN, anderson_moment, linear_energy, spde_cases

import mimc_core as mimc
from mimc_spde import SPDE

pytestmark = pytest.mark.usefixtures("unchecked")


def run(tol, **problem):
    return mimc.run({"tol": tol, "seed": 1, "problem": {"name": "spde", **problem}})


def test_the_closed_forms_give_the_known_values():
    assert linear_energy(0.25) == pytest.approx(0.08296899, abs=3e-7)
    assert linear_energy(0.25, spectrum=lambda n: n**-2) == pytest.approx(0.05446679, abs=1e-8)
    # Before the ends are felt, it is that of the whole line, exp(t / 8) erfc(-sqrt(t / 8)).
    on_the_line = math.exp(0.005 * 16 / 8) * math.erfc(-math.sqrt(0.005 * 16 / 8))
    assert anderson_moment(0.005, 2.0) == pytest.approx(on_the_line, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "truth"), [("spde-heat", 0.08296899), ("spde-allen-cahn", ALLEN_CAHN)]
)
def test_presets(name, truth):
    result = mimc.run(name, seed=1)
    assert result.converged
    assert not result.warnings
    assert abs(result.estimate - truth) < 3 * 2e-4


@pytest.mark.parametrize(("name", "config", "truth"), [*spde_cases()][2:])
@pytest.mark.usefixtures("unchecked")
def test_known_answers(name, config, truth):
    result = mimc.run(config, seed=1, sampling="sobol" if "periodic" in name else "random")
    assert result.converged
    assert abs(result.estimate - truth) < 3 * config["tol"]


def test_the_field_has_its_mean_and_variance():
    quantity = {"mean": "u", "square": "(u - sin(pi * x) * exp(-pi^2 * t))^2"}
    result = run(2e-3, T=0.1, initial="sin(pi * x)", quantity=quantity, points=9)
    x, n = np.linspace(0, 1, 9), np.arange(1, 10**5)[:, None]
    rates = (np.pi * n) ** 2
    variance = (np.sin(np.pi * n * x) ** 2 * -np.expm1(-0.2 * rates) / rates).sum(axis=0)
    mean = np.sin(np.pi * x) * np.exp(-0.1 * np.pi**2)
    assert result.estimate["mean"] == pytest.approx(mean, abs=4 * 2e-3)
    assert result.estimate["square"] == pytest.approx(variance, abs=4 * 2e-3)
    assert result.coordinates["square"]["x"] == pytest.approx(x)


def test_the_maximum_of_a_brownian_bridge():
    """The stationary law is a bridge of variance x (1 - x) / 2."""
    result = run(1e-2, T=2, quantity="max(u)")
    assert abs(result.estimate - math.sqrt(math.pi) / 4) < 3e-2


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"drift": "100 * exp(-((x - 0.3) / 0.005)^2)"}, math.sqrt(math.pi) / 2),
        ({"drift": "cos(32 * pi * t)^2"}, 0.5),
        ({"initial": 1, "quantity": "integral(u * exp(-(200 * (x - 0.3))^2)) * 200"}, math.pi**0.5),
    ],
)
def test_narrow_and_quick_data_are_not_missed(options, truth):
    shared = {"boundary": "neumann", "volatility": 0.1, "quantity": "integral(u)"}
    assert abs(run(1e-2, **shared | options).estimate - truth) < 3e-2


def test_time_is_refined_only_where_it_is_not_exact():
    assert SPDE(drift="x").last_levels() == [None, 0]
    for options in ({"drift": "t"}, {"drift": "u"}, {"volatility": "x"}, {"spectrum": "scalar"}):
        assert SPDE(**options).last_levels() == [None, None]


def test_a_saved_run_goes_on(tmp_path):
    problem = {
        "name": "spde",
        "drift": "a * u",
        "parameters": {"a": -1},
        "quantity": ["u", "u(1/3)"],
    }
    first = mimc.run({"tol": 2e-2, "seed": 1, "problem": problem}, out=tmp_path)
    further = mimc.resume(tmp_path, tol=5e-3)
    assert further.converged
    assert further.work > first.work
    assert abs(further.estimate["u(1/3)"]) < 3 * 5e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drift": "u^2", "initial": 50}, r"blew up at t = .* time step of 0.00781.*problem.steps"),
        ({"drift": "exp(u)", "initial": 9}, "Shorten the time step"),
        ({"volatility": "u^3", "initial": 9}, "Shorten the time step"),
        ({"drift": lambda u: u**3, "initial": 50}, "Shorten the time step"),
        ({"volatility": "sqrt(u)", "initial": 0.01}, r"volatility is undefined at u = -"),
        ({"drift": "log(u - 1)"}, r"drift is undefined at u = 0"),
    ],
)
def test_a_lost_path_is_explained(options, words):
    with pytest.raises(mimc.SamplerError, match=words):
        run(1e-2, **options)


RECTANGLE = {"domain": [[0, 1], [0, 2]]}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (RECTANGLE, "spectrum: the equation has no solution.*white noise is too rough"),
        ({**RECTANGLE, "spectrum": "2 + 1 / n"}, "no solution"),
        ({**RECTANGLE, "spectrum": "nx / ny^9"}, "no solution"),
        ({"spectrum": "n"}, "no solution.*more slowly than n"),
        ({"spectrum": "5 - n"}, "it is -3 at n = 8"),
        ({"spectrum": "n^-2", "boundary": "neumann"}, "n = 0 is the constant mode"),
        ({"spectrum": "whte"}, "did you mean 'white'"),
        ({"boundary": "neuman"}, "did you mean 'neumann'"),
        ({"boundary": ["neumann"] * 2}, "boundary: expected one value"),
        ({"domain": [1, 0]}, "domain: expected"),
        ({"domain": [[0, 1]] * 3}, "domain: expected"),
        ({"T": 0}, "T: expected a positive number"),
        ({"diffusion": -1}, "diffusion: expected a positive number"),
        ({"cells": 12}, "a power of two"),
        ({"steps": 0}, "steps: expected"),
        ({"time_refinement": 3}, "2 or 4"),
        ({"drift": "y * u"}, "drift: unknown name 'y'"),
        ({"drift": lambda v: v}, "Name its arguments from u, x, t"),
        ({"drift": lambda u: math.sin(u)}, "np.sin for math.sin"),
        ({"initial": "log(x - 2)"}, "initial: it is not finite"),
        ({"parameters": {"x": 1}}, "x already has a meaning"),
        ({"quantity": "u(1.5)"}, r"at a fixed point of the domain \[0, 1\]"),
        ({"quantity": "u(0.5, 0.5)"}, "u takes 1 argument, not 2"),
        ({"quantity": "intgral(u)"}, "Did you mean 'integral'"),
        ({"quantity": []}, "at least one"),
        ({"quantity": lambda u: u.sum()}, "first axis of its arrays runs over the samples"),
    ],
)
def test_bad_input_is_refused_with_the_reason(options, words):
    with pytest.raises(mimc.ConfigError, match=words):
        run(1e-2, **options)


@pytest.mark.parametrize(
    "options",
    [{"spectrum": "n^0.5"}, {**RECTANGLE, "spectrum": "n^-0.5"}, {**RECTANGLE, "volatility": 0}],
)
def test_rough_noise_with_a_solution_is_accepted(options):
    problem = SPDE(**options)
    assert np.isfinite(problem.sample([(0,) * problem.ndim], mimc.Noise(2))).all()
