"""A small version of benchmarks/calibration.py."""

import math
from itertools import cycle

import pytest
from calibration import calibrate, cases
from hard_samplers import Field

import mimc_core as mimc

SEEDS = 20
QUICK = dict(reversed(list(cases())))  # the loosest tolerance of each
NAMES = [name for name in QUICK if "1-D" in name] + ["zakai, adaptive", "a jump", "particles"]


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(("name", "sampling"), [*zip(NAMES, cycle(["random", "sobol"]))])
def test_true_error_is_within_the_tolerance(name, sampling):
    row = calibrate(name, QUICK[name], range(SEEDS), sampling=sampling)
    assert (row.missed, row.accused) == (0, 0)
    # The root mean square of n normal errors has a relative standard error of 1 / sqrt(2 n).
    assert row.true_rmse < row.reported_rmse * (1 + 3 / math.sqrt(2 * SEEDS))


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("time", [0, 1])
def test_an_axis_of_zero_differences_hides_nothing_behind_it(time):
    result = mimc.estimate(Field(time), 5e-4, seed=1, sampling="sobol")
    assert abs(result.estimate - (math.e - 1)) < 3 * 5e-4
    assert max(each.index[1 - time] for each in result.indices) >= 4
