"""What format 3 adds to format 2: the things on a ledger's shelf, exact to the bit."""

from typing import Any

import attrs

from mimc_core.checkpoint.format_2 import (
    as_tuples,
    packed_array,
    packed_moments,
    probe_record,
    read_probe,
    read_term,
    unpacked_array,
    unpacked_moments,
)
from mimc_core.ledger.entries import Batch, Entry, Solved
from mimc_core.ledger.moments import Moments
from mimc_core.ledger.shelf import ErrandKey
from mimc_core.ledger.terms import Term
from mimc_core.storage.packing import packed, unpacked


def samples_record(item: Solved | Batch) -> dict[str, Any]:
    source = item if isinstance(item, Solved) else item.entry
    record = item.term._asdict() | {
        "start": item.start,
        "size": item.stop - item.start,
        "seconds": source.seconds,
        "drawn": source.drawn,
    }
    remarks = {"failures": item.failures, "approximations": sorted(source.approximations)}
    record |= {key: value for key, value in remarks.items() if value}
    if isinstance(item, Solved):
        return record | {"setup": item.setup, "solves": item.solves, "values": packed(item.values)}
    moments = item.entry.samples
    assert isinstance(moments, Moments)
    return record | {"moments": packed_moments(moments), "witness": item.entry.first_differing}


def read_samples_record(record: dict[str, Any]) -> Solved | Batch:
    term, start, size = read_term(record), record["start"], record["size"]
    facts = {
        "seconds": record["seconds"],
        "drawn": record["drawn"],
        "failures": as_tuples(record.get("failures", [])),
        "approximations": frozenset(as_tuples(record.get("approximations", []))),
    }
    if "moments" in record:
        moments = unpacked_moments(record["moments"])
        return Batch(term, start, Entry(moments, size, first_differing=record["witness"], **facts))
    solves = list(as_tuples(record["solves"]))
    values = unpacked(record["values"]).reshape(len(solves), size, -1)
    return Solved(term, solves, start, values, record["setup"], **facts)


def errand_record(key: ErrandKey, answer: Any) -> dict[str, Any]:
    if key[0] != "probe":
        return {"errand": key, "answer": answer}
    probe, trials = answer
    return {"errand": key, "answer": [probe_record(probe), probe.held, packed_array(trials)]}


def read_errand_key(record: list[Any]) -> ErrandKey:
    kind, term, start, size = as_tuples(record)
    return kind, term and Term(*term), start, size


def read_errand(record: dict[str, Any]) -> tuple[ErrandKey, Any]:
    key, answer = read_errand_key(record["errand"]), record["answer"]
    if key[0] == "probe":
        answer = attrs.evolve(read_probe(answer[0]), held=answer[1]), unpacked_array(answer[2])
    return key, answer
