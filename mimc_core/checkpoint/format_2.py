"""The state in a checkpoint of format 2 or 3. It is exact to the bit."""

from typing import Any

import attrs
import numpy as np

from mimc_core.indices import Floats
from mimc_core.ledger.moments import FoldMoments, Moments
from mimc_core.ledger.state import Order, Probe, State, Tally
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.outputs import Form
from mimc_core.storage.packing import from_base64, to_base64

_ARRAYS = "counts", "rows", "cross"


def packed_array(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "float64": to_base64(array)}


def unpacked_array(record: dict[str, Any]) -> Floats:
    return from_base64(record["float64"]).reshape(record["shape"])


def packed_moments(moments: Moments) -> dict[str, Any]:
    """The replicates that have no sample yet all hold one mean, which is stored once."""
    arrays = moments._replace(rows=moments.rows[:, np.unique(_sources(moments.counts))]).arrays
    record: dict[str, Any] = dict(zip(_ARRAYS, map(packed_array, arrays), strict=True))
    if moments.folds:
        record["folds"] = list(map(packed_array, moments.folds))
    return record


def unpacked_moments(record: dict[str, Any]) -> Moments:
    counts, rows, cross = (unpacked_array(record[key]) for key in _ARRAYS)
    columns = np.unique(_sources(counts), return_inverse=True)[1]
    folds = FoldMoments(*map(unpacked_array, record["folds"])) if "folds" in record else None
    return Moments(counts, np.ascontiguousarray(rows[:, columns]), cross, folds)


def _sources(counts: Floats) -> list[int]:
    """For each column of the rows, the first that is the same."""
    replicates = [r if n else int(counts.argmin()) for r, n in enumerate(counts)]
    return [0, 1, 2, 3, *(4 + r for r in replicates if len(counts) > 1)]


def as_tuples(value: Any) -> Any:
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def probe_record(probe: Probe) -> dict[str, Any]:
    record = attrs.asdict(probe) | {
        "form": probe.form.to_json(),
        "state": packed_array(probe.state),
    }
    record["first"], _ = record.pop("fingerprint"), record.pop("held")
    return record


def read_probe(record: dict[str, Any]) -> Probe:
    fields = {key: as_tuples(value) for key, value in record.items()}
    fields["form"], fields["state"] = (
        Form.from_json(record["form"]),
        unpacked_array(record["state"]),
    )
    fields["fingerprint"] = fields.pop("first", "")
    return Probe(**fields)


def _tally_record(tally: Tally) -> dict[str, Any]:
    # The moments of an unfinished batch follow from its samples.
    closed = tally.moments if tally.unfinished is None else tally.earlier
    return {
        "moments": closed and packed_moments(closed),
        "unfinished": None if tally.unfinished is None else packed_array(tally.unfinished),
        "replicates": len(tally.moments.counts),
        "taken": tally.taken,
        "failures": tally.failures,
        "witness": tally.first_differing,
        "seconds": tally.seconds,
        "drawn": tally.drawn,
        "first": [tally.reference[0], packed_array(tally.reference[1])],
    }


def _read_tally(record: dict[str, Any], probe: Probe) -> Tally:
    moments = record["moments"] and unpacked_moments(record["moments"])
    earlier = unfinished = None
    if record["unfinished"]:
        earlier, unfinished = moments, unpacked_array(record["unfinished"])
        start = record["taken"] - unfinished.shape[1]
        batch = probe.moments(read_term(record), unfinished, start, record["replicates"])
        moments = earlier.merged(batch) if earlier else batch
    return Tally(
        moments=moments,
        taken=record["taken"],
        seconds=record["seconds"],
        drawn=record["drawn"],
        reference=(record["first"][0], unpacked_array(record["first"][1])),
        earlier=earlier,
        unfinished=unfinished,
        failures=as_tuples(record["failures"]),
        first_differing=record["witness"],
    )


def read_term(record: dict[str, Any]) -> Term:
    return Term(*(tuple(record.get(key, ())) for key in Term._fields))


def _read_index_set(record: list[Any]) -> IndexSet:
    indices, skipped = as_tuples(record)
    return IndexSet(frozenset(indices), skipped)


def state_record(state: State) -> dict[str, Any]:
    return {
        "probe": state.probe and probe_record(state.probe),
        "audits": state.audits,
        "other_work": state.other_work,
        "keeps_levels": state.keeps_levels,
        "approximations": state.approximations,
        "tallies": [term._asdict() | _tally_record(tally) for term, tally in state.tallies.items()],
        "index_set": [sorted(state.index_set.indices), state.index_set.skipped],
        "next_set": [sorted(state.next_set.indices), state.next_set.skipped],
        "orders": [term._asdict() | attrs.asdict(order) for term, order in state.orders.items()],
        "rounds": state.rounds,
        "seconds": state.seconds,
    }


def read_state(record: dict[str, Any]) -> State:
    probe = record["probe"] and read_probe(record["probe"])
    return State(
        probe=probe,
        audits=tuple(record["audits"]),
        other_work=record["other_work"],
        keeps_levels=record["keeps_levels"],
        approximations=record.get("approximations", {}),
        tallies={read_term(each): _read_tally(each, probe) for each in record["tallies"]},
        index_set=_read_index_set(record["index_set"]),
        next_set=_read_index_set(record["next_set"]),
        orders={
            read_term(each): Order(each["samples"], each["batch"]) for each in record["orders"]
        },
        rounds=record["rounds"],
        seconds=record["seconds"],
    )
