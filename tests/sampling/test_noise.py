"""What every sampling promises, and the statistics of the pseudo-random one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from typeguard import suppress_type_checks

from mimc_core import ConfigError, Noise
from mimc_core.sampling import SAMPLINGS

every_sampling = pytest.mark.parametrize("sampling", SAMPLINGS.values(), ids=SAMPLINGS)
draws = st.lists(
    st.tuples(
        st.sampled_from(["uniform", "normal", "brownian"]),
        st.integers(1, 40) | st.sampled_from([255, 256, 257, 1500]),
    ),
    max_size=4,
)


def draw(noise, method, width):
    return noise.brownian(width, width) if method == "brownian" else getattr(noise, method)(width)


@every_sampling
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    calls=draws,
    layout=draws,
    sizes=st.tuples(st.integers(0, 70), st.integers(1, 70)),
    start=st.integers(0, 100) | st.integers(0, 2**60),
    seed=st.integers(0, 2**200),
)
def test_a_batch_can_be_cut_anywhere(sampling, calls, layout, sizes, start, seed):
    head, tail = sizes
    whole, *parts = (
        sampling(size, seed, (1, 2), start + at, layout)
        for size, at in [(head + tail, 0), (head, 0), (tail, head)]
    )
    for call in calls:
        values = draw(whole, *call)
        assert np.array_equal(values, np.concatenate([draw(part, *call) for part in parts]))
        assert values.shape == (head + tail, call[1])
        assert values.dtype == np.float64
        assert values.flags.c_contiguous
        assert values.flags.writeable
        assert np.isfinite(values).all()
    assert whole.draws == calls


def test_the_counter_carries_into_its_high_word():
    start = 2**65 // 64
    across = Noise(8, start=start - 4).normal(64)
    assert np.array_equal(across[4:], Noise(4, start=start).normal(64))
    assert not np.isin(across[4:], Noise(4).normal(64)).any()


@every_sampling
def test_each_single_sample_has_the_right_law(sampling):
    noises = [sampling(1, seed, start=5) for seed in range(1500)]
    values = np.array([[*n.uniform(2)[0], *n.normal(2)[0], *n.brownian(3, 3.0)[0]] for n in noises])
    values[:, 2:] = stats.norm.cdf(values[:, 2:])
    assert stats.kstest(values, "uniform").pvalue.min() > 1e-4
    assert np.abs(np.corrcoef(values.T) - np.eye(7)).max() < 4 / np.sqrt(len(values))


def test_normals_have_the_right_moments_and_tails():
    z = Noise(100_000, seed=1).normal(21).ravel()
    for power, truth in [(1, 0), (2, 1), (3, 0), (4, 3)]:
        assert abs(np.mean(z**power) - truth) < 4 * stats.sem(z**power)
    edges = np.array([-np.inf, *np.linspace(-4, 4, 33), np.inf])
    expected = z.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-3


def test_uniforms_are_even_in_their_last_digits():
    u = Noise(200_000, seed=2).uniform(1).ravel()
    assert stats.chisquare(np.bincount((u * 2**52).astype(np.int64) % 256)).pvalue > 1e-3


def test_seeds_streams_calls_columns_and_batches_are_independent():
    n = 40_000
    twice = Noise(n)
    others = [Noise(n, seed) for seed in (1, 2**64)]
    others += [Noise(n, stream=s) for s in [(0,), (0, 0), (0, 1), (1, 0), (1, 11), (11, 1), (-1,)]]
    others += [Noise(n, start=start) for start in (1, n, 2**32, 2**60)]
    columns = np.hstack([noise.uniform(2) for noise in (twice, twice, *others)]).T
    cells = (columns * 8).astype(int)
    pairs = [8 * a + b for i, a in enumerate(cells) for b in cells[:i]]
    p_values = [stats.chisquare(np.bincount(pair, minlength=64)).pvalue for pair in pairs]
    assert min(p_values) > 1e-3 / len(pairs)


@every_sampling
def test_brownian_increments_scale_with_time(sampling):
    unit = sampling(5).brownian(8, 8)
    np.testing.assert_allclose(sampling(5).brownian(8, 2.0), unit / 2, atol=1e-14)


@every_sampling
def test_numpy_numbers_and_empty_draws_are_taken(sampling):
    with suppress_type_checks():
        noise = sampling(np.int64(3), np.uint8(1), np.array([2, 3]), np.int32(4))
        values = noise.brownian(np.int64(4), np.float32(2))
    assert np.array_equal(values, sampling(3, 1, (2, 3), 4).brownian(4, 2.0))
    assert noise.normal(0).shape == (3, 0)


@every_sampling
@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda sampling: sampling(-1), "size: expected an integer of at least 0"),
        (lambda sampling: sampling(1, seed=-1), "seed: "),
        (lambda sampling: sampling(1, stream=3), "stream: "),
        (lambda sampling: sampling(1, start=2**63), "start: .* at most"),
        (lambda sampling: sampling(1).normal(2.0), "d: expected an integer, got 2.0"),
        (lambda sampling: sampling(1).uniform((2, 3)), "d: "),
        (lambda sampling: sampling(1).brownian(0, 1.0), "steps: "),
        (lambda sampling: sampling(1).brownian(4, -1.0), "T: "),
        (lambda sampling: sampling(1).brownian(4, np.nan), "T: "),
        (lambda sampling: sampling(1).brownian(4, "1"), "T: "),
        (lambda sampling: sampling(2**20).brownian(2**40, 1.0), "for one sample"),
    ],
)
def test_bad_arguments_are_named(sampling, misuse, message):
    with suppress_type_checks(), pytest.raises(ConfigError, match=message):
        misuse(sampling)
