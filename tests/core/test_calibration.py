"""A small version of benchmarks/calibration.py."""

import math

import numpy as np
import pytest
from calibration import calibrate, cases
from hard_samplers import Field, slow

import mimc_core as mimc
from mimc_core.indices import box, coarse_first
from mimc_core.statistics.bias import Means, margin
from mimc_core.statistics.decay import Reading
from mimc_core.statistics.moments import Summary
from mimc_core.statistics.variance import Variances

SEEDS = 20
QUICK = {name: config for name, config in cases() if "1-D" in name or config["tol"] == 1e-3}
NAMES = [name for name in QUICK if "1-D" in name] + ["zakai, adaptive"]


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("name", NAMES)
def test_true_error_is_within_the_tolerance(name, sampling):
    row = calibrate(name, QUICK[name], range(SEEDS), sampling=sampling)
    assert row.missed == 0
    # The root mean square of n normal errors has a relative standard error of 1 / sqrt(2 n).
    assert row.true_rmse < row.reported_rmse * (1 + 3 / math.sqrt(2 * SEEDS))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_bias_covers_everything_beyond_the_boundary(ndim):
    def fall(level):
        return slow(level - 1) - slow(level) if level else 1.0

    indices = coarse_first(index for index in box((8,) * ndim) if sum(index) <= 8)
    readings = {index: Reading(math.prod(map(fall, index)), 0.0) for index in indices}
    left_out = (1 + slow(0)) ** ndim - sum(reading.value for reading in readings.values())
    assert left_out <= Means(readings).bias(margin(set(indices))) < 2 * left_out


def test_declared_rates_can_only_raise_the_bias():
    readings = {(n,): Reading(4.0**-n, 0.0) for n in range(6)}
    unaided, slower, faster = (
        Means(readings, theory=rates).bias([(6,)]) for rates in [(), (1.0,), (8.0,)]
    )
    assert slower > 2 * unaided
    assert faster == unaided


def test_a_small_heavy_tailed_sample_leans_on_its_neighbours():
    summaries = {(n,): Summary(100_000, 0.0, 16.0**-n, 50.0) for n in range(4)}
    summaries[(4,)] = Summary(16, 0.0, 16.0**-4 / 30, 3.0)
    assert 0.8 < Variances(summaries).at((4,)) / 16.0**-4 < 5


def test_variance_of_well_sampled_terms_is_barely_raised():
    variances = Variances({(n,): Summary(10**6, 0.0, 4.0**-n, 3.0) for n in range(4)})
    assert np.allclose([variances.at((n,)) * 4.0**n for n in range(4)], 1, atol=0.01)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("time", [0, 1])
def test_an_axis_of_zero_differences_hides_nothing_behind_it(time):
    result = mimc.estimate(Field(time), 5e-4, seed=1, sampling="sobol")
    assert abs(result.estimate - (math.e - 1)) < 3 * 5e-4
    assert max(each.index[1 - time] for each in result.indices) >= 4
