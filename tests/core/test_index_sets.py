import math
from itertools import islice, pairwise

import numpy as np
import pytest
from hard_samplers import Product, first_order, skipping
from hypothesis import given, settings
from hypothesis import strategies as st

import mimc_core as mimc
from mimc_core.indices import box, corner_of, is_supported
from mimc_core.ledger.moments import columns_of
from mimc_core.ledger.terms import Term

STRATEGIES = [mimc.FullTensor, mimc.TotalDegree, mimc.SplitRegion, mimc.Adaptive]
COARSE = mimc.Rates(mean=(1, 2), variance=[(4, 2), (2, 4)], cost=(1, 2))


def outlook(rates, cap=None, profit=lambda index: 2.0 ** -sum(index)):
    return mimc.Outlook(
        sampled=frozenset({(0,) * len(rates.mean)}),
        rates=rates,
        profit=profit,
        allows=lambda index: cap is None or all(np.less_equal(index, cap)),
    )


@st.composite
def rates_and_caps(draw):
    ndim = draw(st.integers(1, 4))
    exponents = st.tuples(*[st.floats(0, 4)] * ndim)
    terms = draw(st.lists(exponents, min_size=1, max_size=3))
    cap = draw(st.none() | st.tuples(*[st.integers(0, 3)] * ndim))
    return mimc.Rates(draw(exponents), terms, draw(exponents)), cap


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=25)
@given(rates_and_caps(), st.randoms(use_true_random=True))
def test_sets_are_downward_closed_nested_and_capped(strategy, drawn, random):
    rates, cap = drawn
    random.seed(0)
    view = outlook(rates, cap, profit=lambda index: random.random())
    sets = list(islice(strategy(max_index=cap).sets(view), 6))
    assert all(is_supported(index, each) and view.allows(index) for each in sets for index in each)
    assert all(smaller < larger for smaller, larger in pairwise(sets))
    assert len(sets) == 6 or sets[-1] == set(box(cap))


@given(st.lists(st.integers(0, 2), min_size=1, max_size=4), st.integers(0, 1000))
def test_differences_over_a_box_telescope_to_its_corner(corner, seed):
    table = np.random.default_rng(seed).normal(size=[level + 1 for level in corner])

    def difference(index):
        values = np.array([table[each] for each in Term.difference(index).corners()]).reshape(
            -1, 1, 1
        )
        return columns_of(values)[0, 0]

    assert sum(map(difference, box(tuple(corner)))) == pytest.approx(
        table[tuple(corner)], abs=1e-12
    )


@pytest.mark.parametrize(("variance", "weights"), [((4, 4), (1 / 3, 2 / 3)), ((4, 2), (0.2, 0.8))])
def test_total_degree_derives_the_papers_weights(variance, weights):
    view = outlook(mimc.Rates(mean=(2, 2), variance=variance, cost=(1, 2)))
    assert mimc.TotalDegree().weights_for(view) == pytest.approx(weights)


def test_given_weights_shape_the_set():
    sets = mimc.TotalDegree(weights=(3, 1)).sets(outlook(COARSE))
    assert list(islice(sets, 7))[-1] == {(i, j) for i, j in box((9, 9)) if 3 * i + j <= 6}


def test_split_region_is_the_downward_closure_of_a_profit_level_set():
    def log_profit(i, j):
        return i / 2 - 2 * j if i <= j else -i / 2 - j

    level_set = [index for index in box((20, 20)) if log_profit(*index) >= -4.5]
    closure = {below for index in level_set for below in box(index)}
    assert (0, 3) in closure - set(level_set)
    assert closure in list(islice(mimc.SplitRegion().sets(outlook(COARSE)), 60))


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.usefixtures("unchecked")
def test_every_strategy_works_without_declared_rates(strategy, ndim):
    sampler = Product([first_order] * ndim, decay=1.5)
    result = mimc.estimate(sampler, 0.02, seed=1, index_set=strategy())
    indices = {each.index for each in result.indices}
    assert result.converged
    assert abs(result.estimate - 1) < 3 * 0.02
    if strategy is mimc.FullTensor:
        assert indices == set(box(corner_of(indices)))


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.usefixtures("unchecked")
def test_a_cap_holds_and_the_bias_beyond_it_is_reported(strategy):
    sampler = Product([first_order] * 2)
    result = mimc.estimate(sampler, 1e-6, seed=1, index_set=strategy(max_index=(3, 4)))
    true_bias = (1 + first_order(3)) * (1 + first_order(4)) - 1
    assert corner_of(each.index for each in result.indices) <= (3, 4)
    assert not result.converged
    assert true_bias < result.bias < 4 * true_bias
    assert "max_index" in result.warnings[0]


def test_a_direction_capped_at_zero_has_an_unknown_bias():
    index_set = mimc.Adaptive(max_index=(0, 5))
    result = mimc.estimate(Product([first_order] * 2), 0.01, seed=1, index_set=index_set)
    assert (result.converged, result.bias) == (False, math.inf)
    assert result.to_dict()["bias"] is None


@pytest.mark.parametrize("skipped", [1, 2, 3, 4, 5])
@pytest.mark.usefixtures("unchecked")
def test_adaptive_passes_a_mean_that_is_accidentally_zero(skipped):
    bias = skipping(skipped)
    result = mimc.estimate(Product([bias], noise=0.001), 2e-3, seed=1)
    assert abs(bias(result.indices[-1].index[0])) <= result.bias < 2e-3


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"weights": [1, 0]}, "weights"),
        ({"weights": [1]}, "weights"),
        ({"max_index": [-1, 2]}, "max_index"),
    ],
)
def test_bad_options_name_their_key(options, key):
    with pytest.raises(mimc.ConfigError, match=f"index_set.{key}"):
        mimc.estimate(
            Product([first_order] * 2), 0.1, index_set={"name": "total-degree", **options}
        )


@pytest.mark.parametrize("rank", [lambda i: i[0] + 2 * i[1], lambda i: np.dot(i, [1, 2])])
@pytest.mark.parametrize("call", [mimc.run, mimc.check])
def test_a_strategy_for_two_directions_is_told_that_mlmc_has_one(call, rank):
    class Triangle(mimc.IndexSetStrategy):
        def rank(self, index, outlook):
            return rank(index)

    with pytest.raises(mimc.ConfigError, match=r"Triangle raised .*mlmc.*`outlook\.ndim`"):
        call("zakai", tol=2e-4, method="mlmc", index_set=Triangle(), seed=1)
