"""Against figures from a separate SciPy solver and from Fourier analysis."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.zakai import GivenNoise, mean_path, mixed_difference

import mimc_core as mimc
from mimc_zakai import Zakai

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def label(row):
    return "{scheme}-{functional}-{index[0]}-{index[1]}".format(**row)


def problem_of(row):
    return Zakai(scheme=row["scheme"], functional=row["functional"])


def test_defaults_are_the_papers():
    assert Zakai() == Zakai(**REFERENCE["parameters"])
    assert Zakai().exact_value() == pytest.approx(REFERENCE["expected_loss"], rel=1e-13)


@pytest.mark.parametrize("row", REFERENCE["paths"], ids=label)
def test_loss_on_a_fixed_path(row):
    problem, index = problem_of(row), tuple(row["index"])
    steps = problem.steps(index[1])
    normals = 1.5 * np.sin(np.arange(steps) ** 2.0) - 0.4 / 2 ** index[1]
    loss = problem.sample([index], GivenNoise(normals * (problem.T / steps) ** 0.5))
    assert loss[0, 0] == pytest.approx(row["loss"], abs=1e-11)


@pytest.mark.usefixtures("unchecked")
def test_exact_means():
    for row in REFERENCE["moments"]:
        mean = mean_path(problem_of(row), tuple(row["index"]))
        assert mean == pytest.approx(row["mean"], rel=1e-4, abs=2e-11), label(row)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    "row",
    [row for row in REFERENCE["moments"] if row["index"][0] <= 2 and row["index"][1] <= 2],
    ids=label,
)
def test_sampled_moments(row):
    size = 6000
    values = mixed_difference(problem_of(row), row["index"], mimc.Noise(size, seed=1))
    squares = (values - row["mean"]) ** 2
    assert abs(values.mean() - row["mean"]) < 4 * values.std() / size**0.5
    assert abs(squares.mean() - row["variance"]) < 4 * squares.std() / size**0.5
