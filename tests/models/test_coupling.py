"""A model's solves get the same draws, each at its own resolution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_overhead import PAIRS
from scipy import stats
from typeguard import suppress_type_checks

import mimc_core as mimc

every_sampling = pytest.mark.parametrize("sampling", [mimc.Noise, mimc.SobolNoise])
both_forms = pytest.mark.parametrize("vectorized", [True, False])
EXPONENTIAL = stats.expon()


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize(
    "keys", [{}, {"sampling": "sobol"}, {"method": "mlmc"}, {"method": "mc"}], ids=str
)
def test_a_function_gives_the_bits_of_its_class_form(name, keys):
    by_hand, decorated = (mimc.estimate(form, 2e-2, seed=1, **keys) for form in PAIRS[name][:2])
    assert (decorated.estimate, decorated.rmse) == (by_hand.estimate, by_hand.rmse)
    assert decorated.indices == by_hand.indices


@every_sampling
@both_forms
def test_each_draw_reaches_each_resolution(sampling, vectorized):
    @mimc.model(ndim=2, vectorized=vectorized)
    def echo(index, noise):
        i, j = index
        draws = {
            "normal": noise.normal(1 + i),
            "uniform": noise.uniform(1 + j),
            "path": noise.brownian(3 << i, 2.0),
            "paths": noise.brownian(2**i, 2.0, paths=1 + j),
            "white": noise.white((2**i, 3**j), (1.0, 2.0)),
            "draw": noise.draw(EXPONENTIAL, 1 + i),
            "counts": noise.poisson([[5.0, 40.0]] if vectorized else [5.0, 40.0]),
            "seed": noise.seeds() if vectorized else noise.seed(),
            "generator": [each.random() for each in noise.generators()]
            if vectorized
            else noise.generator().random(),
            "number": noise.numbers if vectorized else noise.number,
        }
        seen[index].append({name: np.array(each) for name, each in draws.items()})
        draws["path"][:] = 0  # a solve may use its draws as scratch space
        return draws["normal"][..., 0]

    seen = {index: [] for index in [(3, 2), (1, 2), (2, 0), (0, 0)]}
    echo.sample(list(seen), given_noise := sampling(5, seed=1, start=7))
    noise = sampling(5, seed=1, start=7)
    normal, uniform, path = noise.normal(4), noise.uniform(3), noise.brownian(24, 2.0)
    paths, white = noise.brownian(8, 2.0, 3), noise.white((8, 9), (1.0, 2.0))
    drawn, counts = noise.draw(EXPONENTIAL, 4), noise.poisson([[5.0, 40.0]])
    seeds, firsts = noise.seeds(), [each.random() for each in noise.generators()]
    for (i, j), calls in seen.items():
        expected = {
            "normal": normal[:, : 1 + i],
            "uniform": uniform[:, : 1 + j],
            "path": path.reshape(5, 3 << i, -1).sum(2),
            "paths": paths.reshape(5, 2**i, -1, 3).sum(2)[..., : 1 + j],
            "white": white.reshape(5, 2**i, 8 >> i, 3**j, -1).sum((2, 4)),
            "draw": drawn[:, : 1 + i],
            "counts": counts,
            "seed": seeds,
            "generator": firsts,
            "number": noise.numbers,
        }
        for name, truth in expected.items():
            got = calls[0][name] if vectorized else np.array([call[name] for call in calls])
            assert got.shape == np.shape(truth), name
            np.testing.assert_allclose(got, truth, rtol=0, atol=1e-14, err_msg=name)
    assert given_noise.draws == noise.draws


def test_counts_at_other_rates_come_from_the_same_uniforms():
    counts = mimc.model(lambda index, noise: noise.poisson(50.0 + index[0]))
    fine, coarse = counts.sample([(1,), (0,)], mimc.Noise(4000, seed=1))
    assert (fine >= coarse).all()
    assert abs(np.mean(fine - coarse) - 1) < 4 * stats.sem(fine - coarse)


@mimc.model(vectorized=False)
def wandering(index, noise):
    """Which draws it makes, and how many, depends on the numbers drawn."""
    total = noise.normal(1 + int(3 * noise.uniform(1)[0])).sum()
    while noise.uniform(1)[0] < 0.5:
        total += noise.brownian(2 ** index[0], 1.0)[0] + noise.seed() / 2**31
    return total + noise.number


@every_sampling
@settings(max_examples=15)
@given(head=st.integers(1, 12), tail=st.integers(1, 12), seed=st.integers(0, 2**64))
def test_a_batch_can_be_cut_anywhere_whatever_its_samples_draw(sampling, head, tail, seed):
    def values(size, start):
        noise = sampling(size, seed, start=start, layout=[("uniform", 1), ("normal", 2)])
        noise.normal(3)  # as a sampler that wraps the model might
        return np.array(wandering.sample([(4,), (2,)], noise))

    with suppress_type_checks():
        assert np.array_equal(
            values(head + tail, 0), np.hstack([values(head, 0), values(tail, head)])
        )


@both_forms
@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (
            lambda level, noise: noise.brownian(2 + level, 1.0),
            r"it is noise.brownian\(2, 1.0\) at index \(0,\), but is noise.brownian\(3, 1.0\) "
            r"at index \(1,\)\. .* must divide",
        ),
        (lambda level, noise: noise.brownian(1, 0.5**level), "same interval"),
        (lambda level, noise: noise.brownian(2, 1.0, paths=2 - level), "paths=2.* first paths"),
        (lambda level, noise: noise.brownian(2, 1.0, paths=level or None), "number of axes"),
        (lambda level, noise: noise.white((4, 4 - level), 1.0), r"white\(\(4, 4\).* must divide"),
        (lambda level, noise: noise.normal(2 - level), r"normal\(2\).* first columns"),
        (lambda level, noise: (noise.uniform, noise.normal)[level](1), "same order"),
        (lambda level, noise: noise.poisson([[1.0] * (1 + level)]), "poisson.* one shape"),
        (lambda level, noise: level or noise.normal(1), "is not made at index"),
    ],
)
def test_a_draw_that_cannot_be_matched_is_named(vectorized, draw, message):
    @mimc.model(vectorized=vectorized)
    def careless(index, noise):
        value = noise.uniform(1)
        draw(index[0], noise)
        return value

    with pytest.raises(mimc.ConfigError, match=f"^careless cannot share its draw 2 .*{message}"):
        careless.sample([(1,), (0,)], mimc.Noise(3))


def test_a_model_can_call_another():
    inner = mimc.model(lambda index, noise: noise.brownian(2 ** index[0], 1.0)[0], vectorized=False)
    outer = mimc.model(lambda index, noise: 2 * inner(index, noise))
    dw = mimc.Noise(3).brownian(2, 1.0)
    assert np.array_equal(outer.sample([(1,), (0,)], mimc.Noise(3)), [2 * dw[:, 0], 2 * dw.sum(1)])


def test_a_subclass_of_noise_is_asked_by_its_own_methods():
    class Ones(mimc.Noise):
        def brownian(self, steps, T):
            return np.ones((self.size, steps))

    first = mimc.model(lambda index, noise: noise.brownian(2 ** index[0], 1.0)[:, 0])
    assert np.array_equal(first.sample([(2,), (0,)], Ones(2)), [[1, 1], [4, 4]])


@pytest.mark.parametrize(("kind", "replicates"), [(mimc.Noise, 1), (mimc.SobolNoise, 16)])
def test_coupled_solves_see_the_replicates_of_their_noise(kind, replicates):
    solve = mimc.model(lambda index, noise: np.full(noise.size, noise.replicates))
    assert np.unique(solve.sample([(1,), (0,)], kind(3))).tolist() == [replicates]
