"""The `elliptic` problem, against closed forms and as a user would get it wrong."""

import math
import pickle

import numpy as np
import pytest
from elliptic_cases import THREE_D, elliptic_cases
from scipy import stats

import mimc_core as mimc
from mimc_spde.elliptic import PRESETS, Elliptic

ROUGH = {"covariance": "exponential", "length": 0.3}
SMOOTH = {"covariance": "gaussian", "length": 0.5}
NORMAL = {"Y": "normal"}


def value(problem, level, noise=None):
    return problem.sample([(level,) * problem.ndim], noise or mimc.Noise(1))[0]


def options_of(preset):
    return {key: each for key, each in PRESETS[preset]["problem"].items() if key != "name"}


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_manufactured_solution_is_reached_at_second_order(axes):
    # With s the sum of the coordinates, u = sin(s) and a = exp(s).
    s = " + ".join(["x1", "x2", "x3"][:axes])
    box, point = np.array([[0, 1], [-1, 0.5], [0.2, 1]][:axes]), [0.37, -0.21, 0.9][:axes]
    problem = Elliptic(
        domain=box,
        coefficient=f"exp({s})",
        source=f"{axes} * exp({s}) * (sin({s}) - cos({s}))",
        boundary_value=f"sin({s})",
        quantity=[f"u({', '.join(map(str, point))})", "integral(u)"],
        cells=16,
    )
    exact = [math.sin(sum(point)), np.prod(np.diff(np.exp(1j * box)) / 1j).imag]
    errors = np.array([value(problem, level)[0] - exact for level in range(3)])
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.1)


def test_layers_that_end_on_nodes_are_exact():
    problem = Elliptic(
        domain=[0, 1],
        coefficient="1 + k * step(x1 - 0.3)",
        source=0,
        boundary_value="x1",
        inputs={"k": stats.expon()},
        quantity=["u(0.3)", "k"],
        cells=10,
    )
    u, k = value(problem, 0, mimc.Noise(5)).T
    assert u == pytest.approx(0.3 / (0.3 + 0.7 / (1 + k)), rel=1e-13)


def test_a_jump_in_the_source_need_not_be_on_a_node():
    problem = Elliptic(domain=[0, 1], source="step(x1 - 0.26)", quantity="u(0.5)")
    exact = 0.5 * 0.74**2 / 2 - 0.24**2 / 2
    assert value(problem, 3) == pytest.approx(exact, abs=1e-4)  # a jump at 0.25 is 1.3e-3 off
    assert problem.index_warnings([(3,)]) == []


def test_functions_serve_as_formulas_do():
    shared = {"field": ROUGH, "inputs": NORMAL, "parameters": {"k": 2}}
    typed = Elliptic(coefficient="k + exp(z * x2)", source="Y", quantity="max(u)", **shared)
    coded = Elliptic(
        coefficient=lambda k, z, x2: k + np.exp(z * x2),
        source=lambda Y: Y,
        quantity=lambda u: u.max(axis=(1, 2)),
        **shared,
    )
    assert value(coded, 1, mimc.Noise(4)) == pytest.approx(value(typed, 1, mimc.Noise(4)))


def test_the_whole_solution_is_given_at_fixed_points():
    problem = Elliptic(domain=[0, 2], quantity="u", points=7)
    x = problem.coordinates()["x1"]
    assert value(problem, 0)[0] == pytest.approx(x * (2 - x) / 2, abs=1e-14)


def test_the_3d_preset_has_the_right_limit():
    nodes, weights = np.polynomial.legendre.leggauss(4)
    grid = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    columns = iter((grid[..., np.newaxis] + 1) / 2)

    class Quadrature(mimc.Noise):
        def uniform(self, d):
            return next(columns)

    values = Elliptic(**options_of("elliptic-3d")).sample([(1,) * 3, (0,) * 3], Quadrature(16))
    fine, coarse = values @ np.outer(weights, weights).ravel() / 4
    assert fine + (fine - coarse) / 3 == pytest.approx(THREE_D, abs=5e-4)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("config", "truth"),
    [pytest.param(config, truth, id=name) for name, config, truth in elliptic_cases()],
)
def test_runs_reach_the_truth(config, truth):
    tol = 2 * config["tol"]
    result = mimc.run(config, tol=tol, seed=1, sampling="sobol", backend="serial")
    assert result.converged
    assert not result.warnings
    assert result.estimate == pytest.approx(truth, abs=3 * tol)


@pytest.mark.parametrize(("field", "directions"), [(ROUGH, 2), (SMOOTH, 3)])
def test_a_sample_depends_on_neither_its_batch_nor_its_process(field, directions):
    problem = Elliptic(coefficient="exp(z + Y)", field=field, inputs=NORMAL)
    assert problem.ndim == directions
    indices = [(3, 3, 1)[:directions], (2, 3, 0)[:directions]]
    together = problem.sample(indices, mimc.Noise(9))
    alone = pickle.loads(pickle.dumps(problem)).sample(indices, mimc.Noise(1, start=7))
    assert alone[:, 0] == pytest.approx(together[:, 7], rel=1e-12)


def test_a_truncation_is_refined_until_nothing_is_missing():
    problem = Elliptic(domain=[0, 1], source="z**2", field=SMOOTH, terms=1, cells=16)
    assert problem.direction_names() == ["x1", "terms"]
    values = problem.sample([(0, 4), (0, 0)], mimc.Noise(20_000, seed=1))
    errors = values.std(axis=1) / math.sqrt(20_000)
    full, truncated = (values.mean(axis=1) - (1 - 16**-2) / 12) / errors
    assert abs(full) < 4 < -truncated
    assert Elliptic(domain=[0, 1], source="z", field=SMOOTH, terms=8).last_levels() == [None, 1]


@pytest.mark.usefixtures("unchecked")
def test_a_run_resumes(tmp_path):
    config = PRESETS["elliptic-lognormal"]
    first = mimc.run(config, tol=5e-3, seed=1, out=tmp_path / "run")
    second = mimc.resume(tmp_path / "run", tol=2e-3)
    assert second.rmse <= 2e-3
    assert second.work > first.work


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"coefficient": "2 + sin(32 * pi * x1)"}, "coefficient"),
        ({"source": "exp(-((x1 - 0.26) / 0.004)^2)"}, "source"),
        ({"quantity": "integral(u * exp(-((x1 - 0.26) / 0.004)^2))"}, "quantity"),
        ({"coefficient": "exp(z)", "field": ROUGH | {"length": 0.01}}, "field"),
    ],
)
def test_detail_sets_the_default_mesh_and_a_coarser_one_is_warned_of(options, key):
    (warning,) = Elliptic(domain=[0, 1], cells=4, **options).index_warnings([(0,), (2,)])
    assert warning.startswith(f"The {key} has detail along x1")
    default = Elliptic(domain=[0, 1], **options)
    assert default.work((0,)) >= 64
    assert default.index_warnings([(0,), (2,)]) == []


def test_a_jump_that_all_meshes_misplace_is_warned_of():
    options = {"coefficient": "1 + 9 * step(x2 - 0.26)"}
    (warning,) = Elliptic(cells=4, **options).index_warnings([(3, 3)])
    assert "along x2" in warning
    assert Elliptic(**options).chosen_options() == {"cells": [4, 50]}
    assert Elliptic(**options).index_warnings([(3, 3)]) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"coefficient": "x1 - 0.5"}, "positive and finite, but is -0.375 at x1 = 0.125"),
        ({"coefficient": "z", "field": ROUGH}, "positive and finite, but is -.* at z = -"),
        ({"coefficient": "exp(1e4 * x1)"}, "positive and finite, but is inf"),
        ({"source": "sqrt(Y)", "inputs": NORMAL}, "source must be finite, but is nan at Y = -"),
        ({"boundary_value": "1 / x1"}, "boundary_value must be finite, but is inf at x1 = 0"),
    ],
)
def test_values_that_make_no_equation_stop_the_run(options, words):
    with pytest.raises(mimc.SamplerError, match=words):
        mimc.estimate(Elliptic(**options), tol=0.1, seed=1, backend="serial")


def test_boundary_values_are_read_on_the_boundary_alone():
    problem = Elliptic(domain=[-1, 1], source=0, boundary_value="1 / x1", quantity="u(0.5)")
    assert value(problem, 0) == pytest.approx(0.5)


def test_a_function_must_work_entry_by_entry():
    with pytest.raises(mimc.ConfigError, match="entry by entry"):
        value(Elliptic(coefficient=lambda x1: 1 + x1.ravel()), 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"coefficient": "exp(z)"}, "coefficient: z is the random field"),
        ({"coefficient": "x3"}, "coefficient: .*x3"),
        ({"field": ROUGH}, "field: neither"),
        ({"terms": 8}, "terms: .*there is none"),
        ({"source": "z", "field": ROUGH, "terms": 0}, "terms: expected"),
        ({"source": "z", "field": {"lenght": 1}}, "did you mean 'length'"),
        ({"source": "z", "field": ROUGH | {"length": -1}}, "field.length: expected a positive"),
        ({"source": "z", "field": ROUGH | {"length": 1e-6}}, "field.length: asks for"),
        ({"source": "z", "field": "matern"}, "field: expected a table"),
        ({"inputs": {"z": "normal"}}, "inputs.z: z already has a meaning"),
        ({"inputs": {"Y": "nromal"}}, "did you mean 'normal'"),
        ({"inputs": {"Y": {"distribution": "normal", "size": 3}}}, "inputs.Y: an input is one"),
        ({"inputs": ["normal"]}, "inputs: expected a table"),
        ({"inputs": NORMAL, "parameters": {"Y": 1}}, "parameters.Y: Y already"),
        ({"cells": 1}, "cells: expected"),
        ({"cells": [4, 4, 4]}, "cells: expected"),
        ({"cells": 10_000}, "cells: asks for"),
        ({"domain": [[0, 1]] * 4}, "domain: expected"),
    ],
)
def test_bad_input_is_refused_by_name(options, words):
    with pytest.raises(mimc.ConfigError, match=words):
        Elliptic(**options)


def test_memory_is_bounded():
    problem = Elliptic()
    problem.check_index((9, 9))
    assert problem.max_batch((9, 9)) == 1
    with pytest.raises(mimc.ConfigError, match="the most is 4,194,304"):
        problem.check_index((9, 10))
