"""A slice of benchmarks/drawn.py, and single problems that can fool an error bar."""

import math

import numpy as np
import pytest
from drawn import outcome, summary
from families import FAMILIES, OfNormals
from hard_samplers import Product, first_order
from scipy import stats

import mimc_core as mimc
from mimc_spde import SPDE

pytestmark = [pytest.mark.usefixtures("unchecked"), pytest.mark.filterwarnings("error")]
RATIO = mimc.FunctionOfMeans(lambda means: means[0] / means[1])
DRAWS = 5


@pytest.mark.parametrize("name", [n for n, f in FAMILIES.items() if f.__module__ == "families"])
def test_drawn_problems(name):
    samplings = ["random", "sobol"] * DRAWS
    row = summary(outcome(name, 500 + n, sampling=samplings[n]) for n in range(DRAWS))
    assert row.converged == 1
    assert DRAWS * row.rmse**2 < stats.chi2.isf(1e-4, DRAWS)


def single(function):
    return mimc.Models([function], work=[1])


def assert_right(sampler, truth, seed=1, **keys):
    result = mimc.run(sampler, seed=seed, backend="serial", **keys)
    assert result.converged
    assert abs(result.estimate - truth) < 3 * (keys.get("tol") or keys["rel_tol"] * truth)
    return result


def test_a_fast_growth_from_a_coarse_mesh():
    problem = SPDE(boundary="neumann", drift="14 * u", volatility=1e-6, cells=4, steps=4)
    assert_right(problem, 1e-12 * math.expm1(28) / 28, tol=1e-2)


def test_a_point_near_a_wall_from_a_coarse_mesh():
    problem = SPDE(quantity="u(0.002)^2", cells=4, steps=4)
    assert_right(problem, 0.002 * 0.998 / 2, tol=2e-4)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_curvature_of_a_ratio_goes_with_more_samples(seed):
    def tail(noise):
        z = noise.normal(1)
        return np.hstack([z, z**0]) * (z > 1.5)

    truth = stats.norm.pdf(1.5) / stats.norm.sf(1.5)
    assert_right(single(tail), truth, seed, tol=0.02, statistic=RATIO)


def test_a_denominator_that_is_large_by_luck():
    pair = single(lambda noise: noise.normal(2) + np.array([1, 0.1]))
    assert_right(pair, 10, 31, tol=2, statistic=RATIO)


def test_a_median_on_an_atom():
    counts = single(lambda noise: 1.0 * noise.poisson(10).ravel())
    assert_right(counts, 10, 12, tol=0.1, statistic={"name": "quantile", "level": 0.5})


def test_a_quantile_in_a_gap_waits_for_samples_before_it_moves_its_grid():
    converged, _, error = outcome("counts", 1140)
    assert converged
    assert error < 3


def test_an_estimate_that_is_large_by_luck_does_not_meet_rel_tol():
    assert_right(single(lambda noise: 0.02 + noise.normal(1)[:, 0]), 0.02, 27, rel_tol=0.3)


def test_one_early_failure_costs_little():
    @mimc.model(vectorized=False, work=lambda index: 8.0 ** index[0])
    def solve(index, noise):
        z = noise.normal(2)
        fails = (index[0], noise.number) == (0, 20)
        return np.nan if fails else z[0] + 4.0 ** -index[0] * (0.5 + 0.4 * z[1])

    assert assert_right(solve, 0, tol=0.1, max_failed=0.01).work < 2e4


def test_useless_models_are_dropped_under_a_small_budget():
    def model(error):
        return lambda noise: noise.normal(2) @ [1, error]

    models = mimc.Models([model(1e6), model(1e3), model(0)], work=[0.05, 0.2, 1])
    result = mimc.run(models, max_work=100, seed=1)
    assert result.rmse < 2 / math.sqrt(100)
    assert "could have been missed" not in " ".join(result.notes)


def test_a_list_of_models_says_how_rare_a_departure_it_could_have_missed():
    functions = [lambda noise, e=e: noise.normal(2) @ [1, e] for e in (0.01, 0)]
    result = mimc.run(mimc.Models(functions, work=[1, 100]), tol=0.02, seed=1)
    assert f"fewer than {3 / result.indices[1].samples:.2g} of the inputs" in result.notes[0]


def test_a_direction_of_rounding_errors_costs_next_to_nothing():
    def value(z, i, j):
        return z[0] + 0.5**j * (1 + z[1]) + 1e-14 * 2**i * z[2]

    result = assert_right(OfNormals(value, 1, 1), 0, tol=5e-3)
    assert sum(row.samples * row.cost for row in result.indices if row.index[0]) < result.work / 100


def test_a_strategy_that_starves_a_direction_is_named():
    index_set = {"name": "total-degree", "weights": [1, 50]}
    result = mimc.run(Product([first_order] * 2), tol=5e-3, index_set=index_set, seed=1)
    assert not result.converged
    assert "index_set starves direction" in result.warnings[0]


def test_a_cap_on_growing_differences_leaves_the_bias_unknown():
    sampler = OfNormals(lambda z, level: z[0] + 1e-6 * 2**level * (1 + z[1]), 1)
    result = mimc.run(sampler, tol=0.05, index_set={"max_index": [5]}, seed=1)
    assert (result.converged, result.bias) == (False, math.inf)
    assert "raise index_set.max_index" in result.warnings[0]
    assert "still grow" in result.warnings[1]


@pytest.mark.parametrize(("sampling", "seed"), [("random", 2), ("random", 62), ("sobol", 72)])
def test_one_output_that_is_mostly_bias_and_one_that_is_all_noise(sampling, seed):
    def outputs(z, level):
        return np.stack([0.6 * z[0] + (1 + z[1] / 10) / 2**level, z[1] + z[0] / 4**level], axis=1)

    result = mimc.run(OfNormals(outputs, 3), tol=0.02, sampling=sampling, seed=seed)
    assert result.converged
    assert np.abs(result.estimate).max() < 4 * 0.02


def test_sobol_points_allow_for_a_tail_that_they_cannot_even_out():
    lognormal = mimc.Models([lambda noise: np.exp(noise.normal(1)[:, 0])], work=[1])
    keys = {"samples": [1024], "sampling": "sobol", "backend": "serial"}
    results = [mimc.run(lognormal, seed=seed, **keys) for seed in range(300)]
    misses = sum(abs(each.estimate - math.exp(0.5)) > 3 * each.std_error for each in results)
    assert misses <= stats.binom.isf(0.005, 300, 2 * stats.t.sf(3, 15))  # of 16 replicates
