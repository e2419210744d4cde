import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimc_core.planning.allocation import Allocation, imbalance, round_up


def allocate(variances, costs, have=0, slope=0.0, replicates=1):
    variances, ones = np.atleast_2d(variances), np.ones(len(costs))
    floors = np.maximum(have, 2 * ones)
    table = Allocation(
        variances,
        slope + 0 * variances,
        replicates * ones,
        np.array(costs),
        have * ones,
        floors,
        replicates,
    )
    budgets = np.ones((len(variances), 1))
    _, (low,), (high,) = table.bracket_price(ones[None], ones[None], budgets)
    return table.whole_counts(ones, budgets[:, 0], low, high)


def test_counts_follow_the_lagrange_formula():
    variances, costs = np.array([4e4, 1e4, 1e2]), np.array([1.0, 4.0, 100.0])
    expected = np.sqrt(variances * costs).sum() * np.sqrt(variances / costs)
    assert allocate(variances, costs) == pytest.approx(expected, rel=0.01)


def test_samples_in_hand_lighten_the_other_terms():
    counts = allocate([1e4, 2e5], [1.0, 1.0], have=np.array([2, 1e6]))
    assert counts == pytest.approx([1e4 / 0.8, 1e6], rel=0.01)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3, 1.0, 2.0]))
def test_every_output_ends_within_its_budget(seed, slope):
    random, replicates = np.random.default_rng(seed), 16 if slope else 1
    variances, costs = 10 ** random.uniform(-3, 7, (3, 6)), 10 ** random.uniform(0, 5, 6)
    counts = allocate(variances, costs, slope=slope, replicates=replicates)
    points = np.maximum(counts // replicates, 1)
    gains = points**-slope * (imbalance(points, np.full(6, slope)) if slope else 1)
    assert np.all(variances @ (gains / counts) <= 1 + 1e-9)
    assert np.array_equal(round_up(counts, replicates), counts)


def test_a_count_between_powers_of_two_is_a_net_for_each_binary_digit():
    # Nets of 4 and 2 points whose means have variances n^-2, against one of 6.
    expected = ((4 / 6) ** 2 / 4**2 + (2 / 6) ** 2 / 2**2) * 6**2
    assert imbalance(np.array([6.0, 8.0]), np.ones(2)) == pytest.approx([expected, 1])


@pytest.mark.parametrize(("slope", "points"), [(0.1, 80), (2.0, 128)])
def test_steps_finer_than_doubling_are_taken_only_where_they_pay(slope, points):
    variance = 16 * 70 ** (1 + slope)  # 70 points of a perfect rule would do
    assert allocate([variance], [1.0], slope=slope, replicates=16) == [16 * points]
