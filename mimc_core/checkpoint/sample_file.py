"""The file in which a run keeps the values of its solves, with a line for each call."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mimc_core.checkpoint import format_3, lines
from mimc_core.checkpoint.store import FORMAT
from mimc_core.execution.worker import SLOW_SECONDS
from mimc_core.ledger.entries import Solved
from mimc_core.ledger.ledger import Archive
from mimc_core.ledger.shelf import ErrandKey
from mimc_core.ledger.state import Probe

log = logging.getLogger("mimc")

SAMPLES = "samples.jsonl"
MOST_BYTES = 2**28
"""Of the file, unless `keep_samples` is true; and of the values that wait for room on the disk."""
_SLOW_TRIAL_SECONDS = 0.01
_SYNC_SECONDS = 1.0


class SampleFile(Archive):
    """`keep` is the config's `keep_samples`. Whatever it says, what is in the file is used."""

    def __init__(self, directory: Path, keep: bool | None = False) -> None:
        self.path, self._keep = directory / SAMPLES, keep
        self.answers: dict[ErrandKey, Any] = {}
        self.outputs: dict[str, Any] | None = None
        """`kept` fills in these two, from the lines that hold no samples."""
        self.is_slow = False
        """Set it to take the solves for slow, whatever the trial shows."""
        self._pending: list[Solved] = []
        self._size = self.path.stat().st_size if self.path.is_file() else 0
        self._synced, self.is_failing = 0.0, False

    def wants_all(self, probe: Probe | None) -> bool:
        if self._keep is None:
            return self.is_slow or (probe is not None and probe.seconds >= _SLOW_TRIAL_SECONDS)
        return self._keep

    @property
    def is_undescribed(self) -> bool:
        return self.outputs is None and bool(self._size or self._pending)

    def offer(self, solved: Solved) -> None:
        if self._keep is not False:
            self._pending.append(solved)

    def kept(self) -> Iterator[Solved]:
        yield from reversed(self._pending)
        damaged = 0
        for record in lines.latest_first(self.path):
            if record is None:
                damaged += 1
            elif "errand" in record:
                self.answers.setdefault(*format_3.read_errand(record))
            elif "form" in record:
                self.outputs = self.outputs or record
            elif isinstance(solved := format_3.read_samples_record(record), Solved):
                solved.is_stored = True
                yield solved
        if damaged:
            log.warning("%s has damaged lines (%d), which are passed over", self.path, damaged)

    def flush(
        self, probe: Probe | None, answers: dict[ErrandKey, Any], outputs: dict[str, Any] | None
    ) -> None:
        """Write what has been offered and is worth keeping, and what a reader needs with it."""
        wants_all, offered = self.wants_all(probe), self._pending
        due = [each for each in offered if wants_all or each.seconds >= SLOW_SECONDS]
        # Until the trial has been timed, it is too early to tell about the quick ones.
        self._pending = [] if probe or wants_all else [each for each in offered if each not in due]
        if self._keep is False or not (due or self._size):
            return
        new = {key: answer for key, answer in answers.items() if key not in self.answers}
        records = [{"format": FORMAT} | outputs] if outputs and not self.outputs else []
        records += [format_3.errand_record(*each) for each in new.items()]
        if text := b"".join(map(lines.line_of, [*records, *map(format_3.samples_record, due)])):
            if not self._write(text):
                fits = sum(each.values.nbytes for each in due) < MOST_BYTES
                self._pending += due * (fits and self.is_failing)
                return
            self.answers, self.outputs = self.answers | new, self.outputs or outputs
            for each in due:
                each.is_stored = True

    def _write(self, text: bytes) -> bool:
        if self._keep is None and self._size + len(text) > MOST_BYTES:
            limit = f"{self.path} has reached {MOST_BYTES / 2**20:g} MiB"
            log.warning("%s, and keeps no more; keep_samples = true lifts that limit", limit)
            self._keep = False
            return False
        sync = (now := time.monotonic()) > self._synced + _SYNC_SECONDS
        try:
            self._size = lines.append(self.path, text, sync=sync)
        except OSError as error:
            if not self.is_failing:
                log.warning("cannot add to %s (%s); what it has stands", self.path, error.strerror)
            self.is_failing = True
        else:
            self._synced, self.is_failing = now if sync else self._synced, False
        return not self.is_failing
