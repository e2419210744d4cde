import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mimc_core.statistics.gain import safe_gain
from mimc_core.statistics.moments import denoised, leaf_rows, merged, replicate_gains, summary


@given(st.integers(0, 10**6), st.integers(3, 300), st.integers(1, 40), st.sampled_from([0, 1e9]))
def test_merged_moments_match_those_of_the_whole_sample(seed, count, leaf, offset):
    values = np.random.default_rng(seed).lognormal(size=(1, count, 2)) + offset
    moments = merged(leaf_rows(values, leaf, 0, 1))
    for output in range(2):
        centred = values[0, :, output] - offset
        got = summary(moments, output)
        assert got.samples == count
        assert got.mean - offset == pytest.approx(centred.mean(), abs=1e-5)
        assert got.variance == pytest.approx(centred.var(ddof=1), rel=1e-5)
        assert got.kurtosis == pytest.approx(stats.kurtosis(centred, fisher=False), rel=1e-4)


@given(st.integers(1, 9), st.integers(1, 7))
def test_a_batch_shared_out_by_leaves_gives_the_same_bits(cut, leaf):
    values = np.random.default_rng(0).normal(size=(4, 10 * leaf, 1))
    parts = [
        leaf_rows(values[:, : cut * leaf], leaf, 0, 4),
        leaf_rows(values[:, cut * leaf :], leaf, cut * leaf, 4),
    ]
    assert np.array_equal(merged(np.concatenate(parts)), merged(leaf_rows(values, leaf, 0, 4)))


def test_differences_that_are_only_rounding_count_as_zero():
    z = np.random.default_rng(0).normal(size=100)
    additive = np.array([z + 0.1 * i + 0.7 * j for i in (1, 0) for j in (1, 0)])[:, :, None]
    moments = merged(leaf_rows(additive, 10, 0, 1))
    assert summary(moments, 0).variance > 0
    assert denoised(moments, 0) == (100, 0.0, 0.0, 0.0)


def test_gain_compares_the_replicates_with_random_samples():
    values = np.random.default_rng(0).normal(size=(1, 64, 1))
    across = values.reshape(16, 4).mean(axis=0).var(ddof=1) / 4
    (gain,) = replicate_gains(merged(leaf_rows(values, 7, 0, 4)))
    assert gain == pytest.approx(across / (values.var(ddof=1) / 64))


def test_a_lucky_replicate_variance_is_not_believed():
    steady = [(16 * 2**k, 2.0**-k) for k in range(1, 7)]
    lucky = [*steady[:-1], (steady[-1][0], steady[-1][1] / 100)]
    assert safe_gain(lucky, 16) >= safe_gain(steady, 16) / 2
    assert 2.0**-6 <= safe_gain(steady, 16) < 2.0**-5
