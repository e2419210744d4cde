"""What a checkpoint holds, to and from JSON. Every later release must read what this writes."""

import json
import os
from pathlib import Path

import attrs

from mimc_core.checkpoint import format_1, format_2, store
from mimc_core.errors import ConfigError
from mimc_core.ledger.state import State
from mimc_core.result import Result
from mimc_core.storage import from_record, to_record


@attrs.frozen
class Checkpoint:
    state: State
    result: Result
    """The result so far. Its `config` defines the run."""
    finished: bool


def save(directory: Path, checkpoint: Checkpoint) -> None:
    record = {
        "finished": checkpoint.finished,
        "result": to_record(checkpoint.result),
        "state": format_2.state_record(checkpoint.state),
    }
    store.write(directory, record)


def load(directory: Path) -> Checkpoint:
    body = store.read(directory)
    try:
        record = json.loads(body)
        state = record["state"]
        state = (format_2 if "index_set" in state else format_1).read_state(state)
        return Checkpoint(state, from_record(record["result"]), record["finished"])
    except (ValueError, TypeError, LookupError) as error:
        raise ConfigError(f"the checkpoint in {directory} is not a run's ({error!r})") from error


def saved_result(directory: str | os.PathLike[str]) -> Result:
    """The result so far of a finished, killed or live run. It needs no sampler."""
    return load(Path(directory)).result
