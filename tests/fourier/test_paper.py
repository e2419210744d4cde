"""The parts of benchmarks/paper that judge and predict."""

import numpy as np
import pytest
from paper.least_work import Ranking, closed, continued_terms
from paper.tables import compare
from typeguard import suppress_type_checks

from mimc_zakai import Zakai, fourier


@pytest.fixture(scope="module")
def exact():
    with suppress_type_checks():
        return fourier.exact_rates(Zakai(), (5, 5)).to_dict()


@pytest.mark.parametrize("moment", ["mean", "variance"])
@pytest.mark.parametrize("factor", [1, 2])
def test_the_papers_tables_agree_with_exact_moments_and_not_with_doubled(exact, moment, factor):
    rows = [
        row | {"samples": 10_000, "kurtosis": 50, moment: factor * row[moment]}
        for row in exact["indices"]
    ]
    agreeing = compare(exact | {"indices": rows}, exact, moment).agrees.sum()
    assert agreeing == (25 if factor == 1 else 0)


def test_least_work_of_a_geometric_hierarchy():
    rows = [{"index": [n], "mean": 4.0**-n, "variance": 16.0**-n, "cost": 4.0**n} for n in range(4)]
    ranking = Ranking.of({"indices": rows, "directions": ["x"], "declared_rates": None})
    # Levels 0 to 5 leave out 4^-5 / 3 < 5e-4, and their sqrt(variance cost) add up to 63 / 32.
    assert ranking.work(1e-3, 0.5) == pytest.approx((63 / 32) ** 2 / 0.75e-6, rel=1e-3)


def test_two_terms_are_continued_past_their_crossing():
    l1, l2 = np.indices((12, 12))
    variances = 16.0**-l1 * 4.0**-l2 + 0.3 * 4.0**-l1 * 16.0**-l2
    beyond = continued_terms(variances[:6, :6], [(4, 2), (2, 4)])[1:12, 1:12]
    assert beyond / variances[1:, 1:] == pytest.approx(1)


def test_closing_profit_lifts_what_a_better_index_needs():
    assert closed(np.array([[5, 1], [2, 3]])).tolist() == [[5, 3], [3, 3]]
