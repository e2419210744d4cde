import numpy as np
import pytest
from hard_samplers import Growth, Product, Step

import mimc_core as mimc


def warning_about(topic, result):
    (found,) = (text for text in result.warnings if topic in text)
    return found


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
@pytest.mark.usefixtures("unchecked")
def test_a_healthy_run_gives_none(tol):
    assert [mimc.run("zakai", tol=tol, seed=seed).warnings for seed in range(3)] == [[]] * 3


def test_high_kurtosis():
    text = warning_about("kurtosis", mimc.estimate(Step(1, threshold=3.2), 2e-4, seed=1))
    assert "at index (" in text
    assert "min_samples" in text


def test_broken_telescoping_sum():
    class CoarseIsOff(Growth):
        def sample(self, indices, noise):
            values = super().sample(indices, noise)
            values[1:] += 0.05 * 2.0 ** -indices[-1][0]
            return values

    text = warning_about("telescoping", mimc.estimate(CoarseIsOff(), 1e-3, seed=1))
    assert "at index (1,)" in text
    assert "same law" in text


def test_means_that_do_not_decay_end_the_run():
    result = mimc.estimate(Product([lambda level: 0.1 * level]), 1e-4, seed=1)
    assert not result.converged
    assert "scheme converges" in warning_about("means of the differences do not decay", result)
    assert len(result.indices) < 12


def test_variances_that_do_not_decay():
    class Uncoupled(Growth):
        def sample(self, indices, noise):
            return np.concatenate([Growth.sample(self, [index], noise) for index in indices])

    result = mimc.estimate(Uncoupled(), 5e-3, seed=1)
    assert "same noise" in warning_about("variances of the differences", result)


def test_an_event_never_seen_is_not_taken_for_certainty():
    result = mimc.estimate(Step(1, threshold=9.0), 1e-3, seed=1)
    assert result.estimate == 0 < result.std_error
    assert "unseen event" in warning_about("samples at index (0,) gave 0", result)


@pytest.mark.usefixtures("unchecked")
def test_a_rare_event_is_sampled_until_it_shows():
    sampler = Step(1, threshold=4.0, shift=0.0)
    result = mimc.estimate(sampler, 2e-5, seed=1)
    assert result.estimate > 0
    assert abs(result.estimate - sampler.exact_value()) < 3 * 2e-5
