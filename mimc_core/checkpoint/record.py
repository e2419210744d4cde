"""What a checkpoint holds, to and from JSON. Every later release must read what this writes."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from mimc_core.checkpoint import format_1, format_2, format_3, store
from mimc_core.errors import ConfigError
from mimc_core.ledger.entries import Batch, Solved
from mimc_core.ledger.state import State
from mimc_core.result import Result
from mimc_core.storage import from_record, to_record


@attrs.frozen
class Checkpoint:
    state: State
    result: Result
    """The result so far. Its `config` defines the run."""
    finished: bool
    waiting: Sequence[Solved | Batch] = ()
    """What is on the ledger's shelf, and not in the file of samples."""
    abandoned_work: float = 0.0
    told: Sequence[Any] = ()
    """The records of calls that were told by hand, and that wait for others."""


def save(directory: Path, checkpoint: Checkpoint) -> None:
    record = {
        "finished": checkpoint.finished,
        "result": to_record(checkpoint.result),
        "state": format_2.state_record(checkpoint.state),
        "waiting": [format_3.samples_record(each) for each in checkpoint.waiting],
        "abandoned_work": checkpoint.abandoned_work,
        "told": checkpoint.told,
    }
    # Compressing takes longer than the rest of a write, so only the last checkpoint has it.
    store.write(directory, record, compress=checkpoint.finished)


def load(directory: Path) -> Checkpoint:
    body = store.read(directory)
    try:
        record = json.loads(body)
        state = record["state"]
        state = (format_2 if "index_set" in state else format_1).read_state(state)
        return Checkpoint(
            state,
            from_record(record["result"]),
            record["finished"],
            [format_3.read_samples_record(each) for each in record.get("waiting", ())],
            record.get("abandoned_work", 0.0),
            record.get("told", ()),
        )
    except (ValueError, TypeError, LookupError) as error:
        raise ConfigError(f"the checkpoint in {directory} is not a run's ({error!r})") from error


def saved_result(directory: str | os.PathLike[str]) -> Result:
    """The result so far of a finished, killed or live run. It needs no sampler."""
    return load(Path(directory)).result
