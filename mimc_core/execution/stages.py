"""The stages of a run. Each hands out tasks, and is done when their answers are in the ledger."""

from collections.abc import Callable, Iterable

from mimc_core.design.features import Features
from mimc_core.execution.calls import Caller, Piece, fails_too_often
from mimc_core.execution.claims import Claims, Task
from mimc_core.execution.reducing import reduced
from mimc_core.execution.tasks import Schedule
from mimc_core.execution.values import Unusable
from mimc_core.indices import Index
from mimc_core.ledger.entries import Batch, Entry
from mimc_core.ledger.ledger import Ledger
from mimc_core.ledger.terms import Term


class Errands:
    """Tasks that run side by side, and whose answers the ledger leaves on its shelf."""

    def __init__(self, ledger: Ledger, claims: Claims, *tasks: Task) -> None:
        self._ledger, self._claims, self.tasks = ledger, claims, tasks

    @property
    def done(self) -> bool:
        return all(task.key in self._ledger.shelf.answers for task in self.tasks)

    def ask(self, workers: int) -> Task | None:
        return next(filter(self._claims.is_open, self.tasks), None)


class Sampling:
    """The ledger's orders. This is the one door by which samples go from the shelf to the state."""

    def __init__(
        self,
        ledger: Ledger,
        schedule: Callable[[], Schedule],
        caller: Caller,
        features: Features,
        solves: Callable[[Term], list[Index]],
        max_failed: float,
    ) -> None:
        self._ledger, self._new_schedule, self._features = ledger, schedule, features
        self._caller, self._solves, self._max_failed = caller, solves, max_failed
        self._outstanding = set(ledger.state.outstanding())
        self._schedule: Schedule | None = None

    @property
    def done(self) -> bool:
        return not self._outstanding

    def ask(self, workers: int) -> Task | None:
        self._schedule = self._schedule or self._new_schedule()
        if not (pieces := self._schedule.next_task(workers)):
            return None
        archive, probe = self._ledger.archive, self._ledger.state.probe
        return Task("solve" if archive.wants_all(probe) else "sample", probe, pieces)

    def reschedule(self) -> None:
        """Samples that were under way will not come back."""
        self._schedule = None

    def absorb(self, terms: Iterable[Term]) -> None:
        """Enter each term's waiting samples, up to the first gap."""
        ledger, replicates = self._ledger, self._caller.sampling.replicates
        for term in sorted(self._outstanding.intersection(terms)):
            while entry := self._next_entry(term):
                ledger.add(term, entry, replicates)
                if entry.failures:
                    self._judge_failures(term, entry)
            if ledger.state.taken(term) >= ledger.state.orders[term].samples:
                self._outstanding.remove(term)

    def _next_entry(self, term: Term) -> Entry | None:
        state = self._ledger.state
        order, at, start = state.orders[term], state.taken(term), state.batch_start(term)
        end = min(start + order.batch, order.samples)
        if at >= end or (found := self._ledger.shelf.take(term, at, end)) is None:
            return None
        if isinstance(found, Batch):
            return found.entry
        assert state.probe
        begins, ends = at == start, found.stop == end
        return reduced(found, self._caller, state.probe, self._features, begins=begins, ends=ends)

    def _judge_failures(self, term: Term, entry: Entry) -> None:
        """Judge each failure by the samples up to it, so that where pieces end does not matter."""
        state, share = self._ledger.state, self._max_failed
        before = state.taken(term) - state.samples(term) - len(entry.failures)
        for count, (number, how) in enumerate(entry.failures, start=before + 1):
            if fails_too_often(count, number + 1, share):
                what = f"failed in {count} of {number + 1} samples"
                advice = f"That is more than max_failed = {share:g} allows; the last one {how}"
                sample = Piece(term, self._solves(term), number, 1)
                raise self._caller.error(state.probe, sample, Unusable("runs", what, advice))


Stage = Errands | Sampling
