"""Reads the state in a checkpoint of format 1.

Its moments are (columns, outputs, fields). The columns are the term and then each value in it; the
fields are the count, the mean, M2, M3, M4 and the sum of each replicate.
"""

from typing import Any

import numpy as np

from mimc_core.indices import Floats
from mimc_core.ledger.moments import Moments, columns_of, watched
from mimc_core.ledger.state import Order, Probe, State, Tally
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.outputs import Form


def _term(record: dict[str, Any]) -> Term:
    return (Term.value if record["plain"] else Term.difference)(tuple(record["levels"]))


def _moments(stored: Floats) -> Moments:
    n, outputs, replicates = int(stored[0, 0, 0]), stored.shape[1], stored.shape[2] - 5
    counts = (n // replicates + (np.arange(replicates) < n % replicates)).astype(float)
    rows = stored[0, :, 1 : None if replicates > 1 else 5].copy()
    if replicates > 1:
        rows[:, 4:] /= np.maximum(counts, 1)
    if len(values := stored[1:]):
        # The means of the fine parts follow from the values'. Their spreads can only be bounded.
        means = columns_of(values[:, None, :, 1])[outputs:, 0]
        parts = np.zeros((len(means), rows.shape[1]))
        bound = np.sqrt(values[:, watched(outputs), 2]).max(axis=0) * len(values) / 2
        parts[:, 0], parts[:, 1] = means, np.resize(bound**2, len(means))
        rows = np.concatenate([rows, parts])
    return Moments(counts, rows, np.zeros((0, 1, 1)))


def _tally(record: dict[str, Any]) -> Tally:
    stored = np.array(record["moments"], dtype=float)
    moments, first = _moments(stored), _moments(np.array(record["first_batch"], dtype=float))
    reference = int(first.counts.sum()), first.means_and_spreads(stored.shape[1])
    return Tally(moments, int(moments.counts.sum()), record["seconds"], record["drawn"], reference)


def read_state(record: dict[str, Any]) -> State:
    def index_set(key: str) -> IndexSet:
        indices = frozenset(map(tuple, record[key]))
        return IndexSet(indices, ((),) * len(min(indices, default=())))

    if probe := record["probe"]:
        form = Form(((),) if probe["scalar"] else ((probe["outputs"],),))
        layout = tuple(map(tuple, probe["layout"]))
        probe = Probe(layout, form, probe["seconds"], features=(form.size, 1))
    return State(
        probe=probe,
        tallies={_term(each): _tally(each) for each in record["tallies"]},
        index_set=index_set("indices"),
        next_set=index_set("next_indices"),
        orders={_term(each): Order(each["samples"], each["batch"]) for each in record["orders"]},
        rounds=record["rounds"],
        seconds=record["seconds"],
        keeps_levels=True,
    )
