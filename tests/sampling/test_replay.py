import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mimc_core as mimc

KINDS = [mimc.Noise, mimc.SobolNoise]


def draws(noise, widths):
    return [noise.normal(width) for width in widths]


@pytest.mark.parametrize("kind", KINDS)
@given(*[st.lists(st.integers(1, 5), max_size=3)] * 3)
def test_each_pass_and_what_follows_are_as_without_a_replay(kind, before, within, after):
    expected, noise = draws(kind(4, seed=1), before + within + after), kind(4, seed=1)
    first = draws(noise, before)
    passes = []
    for _ in noise.replay(range(3)):
        assert noise.numbers.tolist() == [0, 1, 2, 3]
        passes.append(draws(noise, within))
    last = draws(noise, after)
    for each in passes:
        assert all(map(np.array_equal, first + each + last, expected))
    assert len(noise.draws) == len(expected) + 1


@pytest.mark.parametrize("kind", KINDS)
def test_later_draws_are_independent_of_the_longest_pass(kind):
    noise = kind(4096, seed=1)
    passes = [np.hstack(draws(noise, widths)) for widths in noise.replay([[3, 1], [1]])]
    correlations = np.corrcoef(np.hstack([*passes, noise.normal(1)]).T)
    assert np.abs(correlations[-1, :-1]).max() < 4 / 4096**0.5


def test_a_loop_that_is_left_early_does_not_wind_back():
    noise = mimc.Noise(3)
    for _ in noise.replay("ab"):
        first = noise.normal(1)
        break
    assert not np.array_equal(first, noise.normal(1))


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_model_replays_within_each_of_its_coupled_solves(vectorized):
    @mimc.model(vectorized=vectorized)
    def ends(index, noise):
        def end(scale):
            return noise.shared(lambda: scale * noise.brownian(2 ** index[0], 1.0).sum(-1))

        return np.stack([*map(end, noise.replay([1, 2])), noise.normal(1)[..., 0]], axis=-1)

    fine, coarse = ends.sample([(2,), (1,)], mimc.Noise(5, seed=1))
    plain = mimc.Noise(5, seed=1)
    end = plain.brownian(4, 1.0).sum(1)
    assert np.allclose(fine, np.stack([end, 2 * end, plain.normal(1)[:, 0]], axis=1))
    assert np.allclose(coarse, fine)


def test_a_model_must_replay_the_same_draws():
    @mimc.model
    def uneven(index, noise):
        return sum(noise.normal(width).sum(1) for width in noise.replay([2, 3]))

    with pytest.raises(mimc.ConfigError, match=r"replays its draw 1.*must make the same draws"):
        uneven.sample([(1,), (0,)], mimc.Noise(5))
