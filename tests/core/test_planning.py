"""The next round, on tables of samples."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import along_an_axis, planner_of, samples

from mimc_core.index_sets import TotalDegree
from mimc_core.indices import box, is_supported

pytestmark = pytest.mark.usefixtures("unchecked")


def counts(table, tol, **keys):
    plan = planner_of(table, tol, **keys).next_round()
    return plan and {term.levels: count for term, count in plan.counts.items()}


def test_a_run_within_its_tolerance_is_over():
    assert counts(along_an_axis([0.04, 0.01, 0.0025], 500), 0.1) is None


@pytest.mark.parametrize("sizes", [[1e-6, 4e-6, 16e-6], [1e-6] * 3], ids=["growing", "level"])
def test_tiny_differences_that_do_not_fall_get_another_level(sizes):
    assert max(counts(along_an_axis(sizes, 500), 0.1)) == (4,)


def test_differences_that_have_stalled_get_no_more_levels():
    assert counts(along_an_axis([1e-6] * 8, 500), 0.1) is None


def test_a_doubt_is_settled_by_cheap_samples_before_a_costly_level():
    plan = counts(along_an_axis([0.004, 0.002], [500, 8, 2]), 0.1, growth=8.0)
    assert max(plan) == (2,)
    assert plan[2,] > 2


def test_a_capped_run_does_not_give_up_on_a_bias_that_is_a_guess():
    table = along_an_axis([0.4, 0.3], [5000, 16, 16])
    assert counts(table, 0.01, max_index=(2,))[2,] > 16


def test_counts_follow_the_root_of_variance_over_cost():
    table = along_an_axis([0.25, 0.0625], 2000, spread=1)
    plan = counts(table, 1e-3, growth=4.0, last=(2,))
    assert plan[0,] / plan[1,] == pytest.approx(8, rel=0.1)


def test_a_list_of_models_is_searched_for_a_rare_departure():
    table = {(0,): samples(0, 1, 500), (1,): samples(0, 1e-3, 8)}
    assert 0.9 ** counts(table, 0.1, last=(1,))[1,] < 0.002


def test_the_indices_beside_a_slow_axis_are_searched_for_a_ridge():
    table = {(0, j): samples(size := 0.7**j, size, 500) for j in range(7)}
    table |= {(i, 0): samples(size := 0.01**i, size, 500) for i in (1, 2)}
    table |= {(1, 1): samples(1e-4, 1e-4, 2)}
    assert counts(table, 1.0)[1, 1] >= 16


@pytest.mark.parametrize(("rest", "share"), [(4, 0.5), (0.4, 1)])
def test_a_large_rest_of_a_budget_is_spent_by_halves(rest, share):
    table, spent = along_an_axis([0.25, 0.0625], 2000, spread=1), 2000 * (1 + 2 + 4)
    plan = counts(table, 1e-4, last=(2,), max_work=(1 + rest) * spent)
    work = sum(count * 2**level for (level,), count in plan.items()) - spent
    assert 0.9 < work / (share * rest * spent) <= 1


def test_a_starved_direction_is_named():
    table = {index: samples(size := 0.5 ** sum(index), size, 100) for index in box((2, 2))}
    planner = planner_of(table, 0.1, strategy=TotalDegree(weights=(1, 50), min_index=(0, 0)))
    planner.next_round()
    assert planner.starved.levels == (0, 3)


@settings(max_examples=30)
@given(st.floats(0.5, 2), st.floats(1e-3, 0.3), st.integers(2, 200), st.floats(1.1, 100))
def test_a_round_keeps_its_set_closed_its_samples_and_its_budget(rate, tol, count, room):
    sizes = {index: 2 ** (-rate * sum(index)) for index in box((2, 2))}
    table = {index: samples(size, size, count) for index, size in sizes.items()}
    spent = count * sum(2.0 ** sum(index) for index in table)
    plan = counts(table, tol, max_work=room * spent) or dict.fromkeys(table, count)
    assert all(is_supported(index, plan) for index in plan)
    assert np.min([plan[index] for index in table]) >= count
    assert sum(n * 2.0 ** sum(index) for index, n in plan.items()) <= room * spent
