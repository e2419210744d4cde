"""Sobol' points: their net structure, their scrambling, the bridge and the order of dimensions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mimc_core import ConfigError
from mimc_core.sampling import directions
from mimc_core.sampling.bridge import bridge
from mimc_core.sampling.directions import DIMENSIONS, direction_numbers
from mimc_core.sampling.sobol import SobolNoise

R = SobolNoise.replicates


def replicate_means(integrand, points, seeds):
    values = [integrand(SobolNoise(R * points, seed)).reshape(points, R) for seed in range(seeds)]
    return np.mean(values, axis=1)


def is_stratified(u):
    return np.array_equal(np.sort((u * len(u)).astype(int)), np.arange(len(u)))


def dimensions_taken(layout, draws):
    noise, taken = SobolNoise(1, layout=layout), []
    for draw in draws:
        noise.draws.append(draw)
        taken.append(noise._take_dimensions().tolist())
    return taken


def test_direction_numbers_are_those_of_scipy():
    digits = (direction_numbers()[:, :, None] >> np.arange(64, dtype=np.uint64)) & np.uint64(1)
    ours = digits @ 2.0 ** -np.arange(1, 65)
    theirs = stats.qmc.Sobol(DIMENSIONS, scramble=False, bits=64)._sv / 2.0**64
    np.testing.assert_allclose(ours, theirs, rtol=1e-15)


def test_direction_numbers_survive_the_loss_of_the_data_file(monkeypatch):
    directions.from_data_file()
    expected = direction_numbers()
    monkeypatch.setattr(directions, "find_spec", lambda name: None)
    assert np.array_equal(direction_numbers.__wrapped__(), expected)


@pytest.mark.parametrize("replicates", [2, 8, 16, 32])
@pytest.mark.parametrize("first_point", [0, 256, 2**32, 2**54])
def test_every_replicate_is_a_net(replicates, first_point):
    sampling = type("Custom", (SobolNoise,), {"replicates": replicates})
    u = sampling(256 * replicates, 3, start=first_point * replicates).uniform(DIMENSIONS)
    for points in (u[replicate::replicates] for replicate in (0, replicates - 1)):
        assert all(is_stratified(column) for column in points.T)
        for k in range(9):
            boxes = np.floor(points[:, :2] * [2**k, 2 ** (8 - k)]) @ [2 ** (8 - k), 1]
            assert len(set(boxes)) == 256


def test_the_sequence_goes_on_past_two_to_the_32_points():
    near, far = (SobolNoise(R, start=R * point).uniform(3) for point in (0, 2**32))
    assert not np.isin(near, far).any()


def test_an_unusable_number_of_replicates_is_refused():
    with pytest.raises(ConfigError, match="replicates: expected"):
        type("Custom", (SobolNoise,), {"replicates": 12})(12).normal(1)


def test_errors_have_the_variance_and_tails_of_nested_scrambling():
    # Owen's scrambling puts n independent points in n strata. Linear scrambling has the same
    # variance here, with a kurtosis of the order of n.
    errors = replicate_means(lambda noise: noise.uniform(1) - 0.5, 256, 300).ravel()
    z = errors * np.sqrt(12 * 256**3)
    assert abs(z.mean()) < 4 * stats.sem(z)
    assert abs(np.mean(z**2) - 1) < 4 * stats.sem(z**2)
    assert stats.kurtosis(z, fisher=False) < 4


def test_replicates_and_streams_are_independent():
    means = [
        [SobolNoise(4 * R, seed, (s,)).normal(1).reshape(4, R).mean(0) for s in (0, 1)]
        for seed in range(1000)
    ]
    correlations = np.corrcoef(np.reshape(means, (1000, 2 * R)).T)
    assert np.abs(correlations - np.eye(2 * R)).max() < 4.5 / np.sqrt(1000)


def test_a_smooth_functional_of_a_path_converges_fast():
    def integrand(noise):
        return np.exp(0.2 * noise.brownian(20, 1.0).cumsum(1).mean(1))

    variance = 0.04 * np.sum((np.arange(1, 21) / 20) ** 2) / 20
    errors = replicate_means(integrand, 1024, 4).ravel() - np.exp(variance / 2)
    random = np.exp(variance) * np.expm1(variance) / 1024
    assert abs(errors.mean()) < 4 * stats.sem(errors)
    assert np.mean(errors**2) < random / 200


@pytest.mark.parametrize(("steps", "used"), [(1, 0), (7, 0), (20, 0), (23, DIMENSIONS - 5)])
def test_increments_are_independent_with_and_without_padding(steps, used):
    def increments(seed):
        noise = SobolNoise(R, seed)
        noise.uniform(used)
        return noise.brownian(steps, steps)

    dw = np.concatenate([increments(seed) for seed in range(500)])
    assert np.abs(dw.T @ dw / len(dw) - np.eye(steps)).max() < 4.5 * np.sqrt(2 / len(dw))
    assert abs(np.mean(dw**2) - 1) < 4 * np.sqrt(2 / dw.size)


@pytest.mark.parametrize("steps", [5, 80, 100_003])
def test_the_end_of_a_path_is_stratified(steps):
    ends = SobolNoise(4 * R, 1).brownian(steps, 1.0).sum(1)
    assert all(is_stratified(stats.norm.cdf(ends[replicate::R])) for replicate in range(R))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(steps=st.integers(1, 200), doublings=st.integers(0, 20))
def test_the_bridge_fills_in_each_coarser_grid_first(steps, doublings):
    _, first, length = bridge(steps << doublings, steps).intervals.T
    assert sorted(first) == [step << doublings for step in range(steps)]
    assert set(length) == {1 << doublings}


def test_dimensions_go_round_the_draws():
    two_paths = [("brownian", 1), ("brownian", 1), ("normal", 1)]
    finer = [("brownian", 3), ("brownian", 3), ("normal", 1), ("uniform", 2)]
    assert dimensions_taken(two_paths, finer) == [[0, 3, 5], [1, 4, 6], [2], [7, 8]]
    assert dimensions_taken([], finer) == [[0, 1, 2], [3, 4, 5], [6], [7, 8]]


def test_a_second_long_path_is_not_left_to_the_padding():
    noise = SobolNoise(64 * R, layout=[("brownian", 1)] * 2)
    ends = np.array([noise.brownian(2 * DIMENSIONS, 1.0).sum(1)[::R] for _ in range(2)])
    assert len(set(np.floor(8 * stats.norm.cdf(ends)).T @ [8, 1])) == 64


any_draws = st.lists(
    st.tuples(st.sampled_from(["uniform", "normal", "brownian"]), st.integers(0, 600)), max_size=6
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(layout=any_draws, draws=any_draws)
def test_no_dimension_is_used_twice_whatever_the_layout(layout, draws):
    taken = dimensions_taken(layout, draws)
    used = [dimension for call in taken for dimension in call]
    assert len(used) == len(set(used))
    assert all(len(call) <= width for call, (_, width) in zip(taken, draws, strict=True))


def test_one_draw_for_each_step_runs_on_into_the_padding():
    noise = SobolNoise(32 * R, layout=[("normal", 1)] * 4)
    z = np.hstack([noise.normal(1) for _ in range(DIMENSIONS + 50)])
    stratified = [is_stratified(column) for column in stats.norm.cdf(z[::R]).T]
    assert stratified == [True] * DIMENSIONS + [False] * 50
