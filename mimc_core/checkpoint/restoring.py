"""From a checkpoint and the file of samples to the ledger that goes on."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from mimc_core.checkpoint.compatibility import changes_statistic, check_config
from mimc_core.checkpoint.record import Checkpoint
from mimc_core.checkpoint.sample_file import SampleFile
from mimc_core.config.job import Job
from mimc_core.errors import ConfigError
from mimc_core.ledger.entries import Batch, Solved
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.shelf import Shelf
from mimc_core.ledger.state import State

_LEAST_KEPT = 0.5  # a new statistic drops the old one's moments, and with them all that is not kept


def restored(directory: Path, job: Job, saved: Checkpoint, *, keeps_failures: bool) -> Ledger:
    """A new statistic starts the run again, with all the kept samples on the shelf.

    Unless it `keeps_failures`, a failed sample that had not been counted is solved again. Else a
    solver that was broken for a while would stop every resume.
    """
    check_config(job, saved.result.config)
    archive, state = SampleFile(directory, job.keep_samples), saved.state
    change = changes_statistic(job, saved.result.config)
    ledger = Ledger(None if change else state, archive)
    for item in chain(saved.waiting, archive.kept()):
        if not (change and isinstance(item, Batch)):
            for part in [item] if keeps_failures else _sound(item, state.taken(item.term)):
                ledger.shelve(part)
    if change and (share := _share_kept(state, ledger.shelf)) < _LEAST_KEPT:
        raise ConfigError(
            f"{change}, but the run has kept only {share:.0%} of its samples. Undo the change, or "
            "start a new run, with keep_samples = true if the statistic may change again",
            "statistic",
        )
    if not ledger.state.tallies and not any(ledger.shelf):
        # Without samples there is nothing that a mended sampler has to agree with.
        archive.answers, archive.outputs = {}, None
        return ledger if keeps_failures else Ledger(None, archive)
    ledger.shelf.answers.update(archive.answers)
    ledger.shelf.abandoned_work = saved.abandoned_work
    ledger.record_time(state.seconds)
    return ledger


def _share_kept(state: State, shelf: Shelf) -> float:
    """Of the time that the samples in `state` took."""
    spent = missing = 0.0
    for term, tally in state.tallies.items():
        gaps = shelf.spans[term].gaps(0, tally.taken)
        spent += tally.taken * tally.seconds
        missing += sum(stop - start for start, stop in gaps) * tally.seconds
    return 1 - missing / spent if spent else 1.0


def _sound(item: Solved | Batch, counted: int) -> Iterator[Solved | Batch]:
    """`item` without the samples, from number `counted` on, that failed."""
    start, failed = item.start, [number for number, _ in item.failures if number >= counted]
    if not failed:
        yield item
    elif isinstance(item, Solved):
        for stop in (*failed, item.stop):
            if stop > start:
                yield item.part(start, stop)
            start = stop + 1
