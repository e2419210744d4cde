import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mimc_core.ledger.entries import Solved
from mimc_core.ledger.shelf import Shelf
from mimc_core.ledger.spans import Spans
from mimc_core.ledger.terms import Term

ROOT = Term.difference((0,))
RANGES = st.builds(lambda at, n: range(at, at + n), st.integers(0, 20), st.integers(1, 6))


@given(st.lists(st.tuples(st.booleans(), RANGES), max_size=8))
def test_spans_agree_with_a_set(changes):
    spans, numbers = Spans(), set()
    for adds, each in changes:
        (spans.add if adds else spans.remove)(each.start, each.stop)
        numbers = numbers.union(each) if adds else numbers.difference(each)
    gaps = list(spans.gaps(2, 24))
    assert [n for gap in gaps for n in range(*gap)] == sorted(set(range(2, 24)) - numbers)
    assert not {start for start, _ in gaps} & {stop for _, stop in gaps}


@given(st.lists(RANGES, max_size=8), st.integers(1, 7))
def test_a_shelf_gives_each_sample_once_up_to_the_first_gap(arrivals, step):
    shelf, given_back = Shelf(), []
    for each in arrivals:
        values = np.array(each, dtype=float).reshape(1, -1, 1)
        shelf.put(Solved(ROOT, [(0,)], each.start, values, ""), len(given_back))
        while found := shelf.take(ROOT, len(given_back), len(given_back) + step):
            assert found.values.size <= step
            given_back += found.values.ravel().tolist()
    assert given_back == list(range(min(set(range(30)).difference(*arrivals))))
