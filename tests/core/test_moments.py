from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mimc_core as mimc
from mimc_core.ledger.moments import Moments, columns_of


@given(st.integers(0, 10**6), st.integers(8, 300), st.integers(1, 40), st.sampled_from([0, 1e9]))
def test_merged_moments_match_those_of_the_whole_sample(seed, count, batch, offset):
    values = np.random.default_rng(seed).lognormal(size=(2, count)) + offset
    parts = (
        Moments.of(values[:, at : at + batch].copy(), at, 4, (1, 2))
        for at in range(0, count, batch)
    )
    counts, rows, cross = reduce(Moments.merged, parts).arrays
    centred = values - offset
    assert counts.sum() == count
    assert rows[:, 0] - offset == pytest.approx(centred.mean(axis=1), abs=1e-5)
    assert cross[0] / (count - 1) == pytest.approx(np.cov(centred), rel=1e-5, abs=1e-5)
    kurtosis = count * rows[:, 3] / rows[:, 1] ** 2
    assert kurtosis == pytest.approx(stats.kurtosis(centred, axis=1, fisher=False), rel=1e-4)
    replicates = np.array([centred[:, r::4].mean(axis=1) for r in range(4)]).T
    assert rows[:, 4:] - offset == pytest.approx(replicates, abs=1e-5)


def test_failed_samples_are_passed_over():
    values = np.array([[np.nan, 1.0, 2.0, np.nan, 6.0]])
    counts, rows, _ = Moments.of(values, 0, 1, (0, 1)).arrays
    assert (counts.sum(), *rows[0, :2]) == (3, 3, 14)


def test_columns_are_the_difference_and_its_fine_parts():
    a, b, c, d = 11.0, 7.0, 5.0, 2.0  # at (1, 1), (1, 0), (0, 1) and (0, 0)
    columns = columns_of(np.array([a, b, c, d]).reshape(4, 1, 1))
    assert columns[:, 0].tolist() == [a - b - c + d, a - b, a - c]


def test_differences_that_are_only_rounding_count_as_zero():
    class Additive(mimc.Sampler):
        ndim = 2

        def sample(self, indices, noise):
            z = noise.normal(1)[:, 0]
            return [z + 0.1 * i + 0.7 * j for i, j in indices]

    mixed = mimc.rates(Additive(), (1, 1), 100, seed=1).indices[-1]
    assert (mixed.index, mixed.mean, mixed.variance) == ((1, 1), 0, 0)
