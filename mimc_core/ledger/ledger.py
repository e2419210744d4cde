"""The only writer of a run's state."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from mimc_core.indices import Floats
from mimc_core.ledger.entries import Batch, Entry, Solved
from mimc_core.ledger.moments import Moments
from mimc_core.ledger.shelf import Shelf
from mimc_core.ledger.state import FEWEST_SAMPLES, Order, Probe, State, Tally
from mimc_core.ledger.terms import IndexSet, Term
from mimc_core.sampling.noise import Approximation

_MOST_APPROXIMATIONS = 16
_FAILURES_KEPT = 1000  # at each index
_REFERENCE_SECONDS = 0.3  # of samples, which a resume solves again


class Archive:
    """Where a run keeps the values of its solves. This one keeps none."""

    def wants_all(self, probe: Probe | None) -> bool:
        """Whether even a quick batch should come back as values, and not as moments."""
        return False

    def offer(self, solved: Solved) -> None:
        """These have just been solved."""

    def kept(self) -> Iterable[Solved]:
        """The latest first."""
        return ()


class Ledger:
    def __init__(self, state: State | None = None, archive: Archive | None = None) -> None:
        self._state, self.archive = state or State(), archive or Archive()
        self.shelf = Shelf()
        self._setup: str | None = None

    @property
    def state(self) -> State:
        return self._state

    def _change(self, **fields: Any) -> None:
        self._state = attrs.evolve(self._state, **fields)

    def record_probe(self, probe: Probe) -> None:
        self._change(probe=probe)

    def require(self, setup: str) -> None:
        """From now on, refuse samples for which another `Probe.setup` was taken for granted."""
        self._setup = setup
        self.shelf.discard(lambda item: not self._fits(item))

    def _fits(self, item: Solved | Batch) -> bool:
        return isinstance(item, Batch) or self._setup in (None, item.setup)

    def shelve(self, item: Solved | Batch) -> bool:
        """Take samples in any order, and ignore those that are here already. False if refused."""
        if not self._fits(item):
            return False
        for part in self.shelf.put(item, self.state.taken(item.term)):
            if isinstance(part, Solved) and not part.is_stored:
                self.archive.offer(part)
        return True

    def record_audit(self, name: str, work: float) -> None:
        self._change(audits=(*self.state.audits, name), other_work=self.state.other_work + work)

    def record_time(self, seconds: float) -> None:
        self._change(seconds=seconds)

    def open_round(self, index_set: IndexSet, orders: Mapping[Term, Order]) -> None:
        self._change(next_set=index_set, orders=dict(orders))

    def replace_failures(self) -> None:
        """Order more of each term that its failed samples have left too few for a variance."""
        state, orders = self.state, dict(self.state.orders)
        for term in orders:
            lacking = FEWEST_SAMPLES - state.samples(term)
            if lacking > 0 and state.tallies[term].failures:
                orders[term] = Order(state.taken(term) + lacking, 1)
        self._change(orders=orders)

    def close_round(self) -> None:
        state = self.state
        self._change(rounds=state.rounds + bool(state.orders), index_set=state.next_set, orders={})

    def end_batches(self) -> None:
        tallies = {
            term: attrs.evolve(tally, earlier=None, unfinished=None)
            for term, tally in self.state.tallies.items()
        }
        self._change(tallies=tallies)

    def cut_round_short(self) -> None:
        """End the round under way where it stands, as an old goal may have ordered far too much."""
        self.end_batches()
        self._change(next_set=self.state.index_set, orders={})
        self.shelf.discard(lambda item: isinstance(item, Batch))

    def start_again(self, statistic_state: Floats, work: float, tunes: bool = False) -> None:
        """Drop all tallies, which took `work`, as the statistic now has other features."""
        assert self.state.probe
        probe = attrs.evolve(self.state.probe, state=statistic_state, tunes=tunes)
        self._change(probe=probe, other_work=self.state.other_work + work, tallies={}, orders={})
        self._change(index_set=IndexSet(), next_set=IndexSet())
        for solved in self.archive.kept():
            if self._fits(solved):
                self.shelf.put(solved, 0)

    def add(self, term: Term, entry: Entry, replicates: int = 1) -> None:
        """Entries must come in the order of their samples, or the rounding would vary."""
        state = self.state
        assert state.probe
        tally = _extended(term, state.tallies.get(term), entry, state.probe, replicates)
        self._change(
            tallies={**state.tallies, term: tally},
            approximations=_agreed(state.approximations, entry.approximations),
        )


def _extended(
    term: Term, tally: Tally | None, entry: Entry, probe: Probe, replicates: int
) -> Tally:
    begun = None if tally is None else tally.unfinished
    earlier = None if tally is None else tally.moments if begun is None else tally.earlier
    taken, columns = (tally.taken if tally else 0) + entry.size, None
    if not isinstance(batch := entry.samples, Moments):
        columns = batch if begun is None else np.concatenate([begun, batch], axis=1)
        batch = probe.moments(term, columns, taken - columns.shape[1], replicates)
    if tally is None:
        reference = taken, batch.means_and_spreads(probe.width)
        tally = Tally(batch, 0, entry.seconds, entry.drawn, reference)
    reference = tally.reference
    # The reference ends before the first failure, so that a mended sampler still matches it.
    is_clean_start = not (earlier or tally.failures or entry.failures)
    if is_clean_start and tally.taken and taken * tally.seconds < _REFERENCE_SECONDS:
        reference = taken, batch.means_and_spreads(probe.width)
    differing = tally.first_differing
    return Tally(
        moments=batch if earlier is None else earlier.merged(batch),
        taken=taken,
        seconds=min(tally.seconds, entry.seconds),
        drawn=tally.drawn or entry.drawn,  # a call that raised shows no draws
        reference=reference,
        earlier=None if entry.ends_batch else earlier,
        unfinished=None if entry.ends_batch else columns,
        failures=(tally.failures + entry.failures)[:_FAILURES_KEPT],
        first_differing=entry.first_differing if differing is None else differing,
    )


def _agreed(known: Mapping[str, str], declared: Iterable[Approximation]) -> dict[str, str]:
    agreed = dict(known)
    for name, warning in sorted(declared):
        if name in agreed or len(agreed) < _MOST_APPROXIMATIONS:
            agreed[name] = warning if agreed.get(name, warning) == warning else ""
    return agreed
