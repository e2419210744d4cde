"""Calls the sampler under examination as the engine would, within the check's time."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from itertools import count
from operator import add
from typing import NamedTuple

import numpy as np

from mimc_core.backends import Threads
from mimc_core.backends.inline import Inline
from mimc_core.checks.clock import Clock, OutOfTime
from mimc_core.config.job import Job
from mimc_core.design.declarations import last_levels, output_names
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.errors import ConfigError
from mimc_core.execution.calls import fails_too_often
from mimc_core.execution.values import Unusable, bad_value, call_sampler, cannot_be_averaged
from mimc_core.indices import Floats, Index, children
from mimc_core.ledger.terms import Term
from mimc_core.outputs import Form
from mimc_core.sampling.noise import Noise, numbers_drawn

_MOST_NUMBERS = 2**21
_FAILURES_A_CALL = 0.1  # of a sampler that raises, so that most of its calls get through


class Call(NamedTuple):
    values: Floats
    """A copy, of shape (solves, samples, outputs), with NaN throughout a sample that failed."""
    elapsed: float
    busy: float
    """Processor time."""
    raised: bool = False


class Harness:
    """Calls go to `executor`, so that one that hangs can be left behind."""

    def __init__(self, job: Job, executor: Executor, clock: Clock) -> None:
        self.job, self.sampler, self.clock, self._executor = job, job.sampler, clock, executor
        self.hierarchy = Hierarchy(job)
        self.root = self.hierarchy.root
        self.first_steps = [Term.difference(index) for index in children(self.root)]
        self.calls = self.samples = 0
        self.abandoned: Index | None = None
        """The index of the call that was under way when the time ran out."""
        self.last_failure: Unusable | None = None
        """The latest failure that `max_failed` allowed."""
        self._largest = 2**30
        self._form: Form | None = None

    def _from_min_index(self, levels: Index) -> Index:
        """The terms of a check count their levels from the run's coarsest index."""
        return tuple(map(add, levels, self.hierarchy.first_term.levels))

    def solves(self, term: Term) -> list[Index]:
        """The sampler's indices for `term`."""
        return [self.hierarchy.resolution(self._from_min_index(each)) for each in term.corners()]

    def is_capped(self, term: Term) -> bool:
        return self.hierarchy.is_capped(self._from_min_index(term.levels))

    def ends_exactly(self, term: Term) -> bool:
        """Whether `term` is a difference in a direction that has an exact last level."""
        solves = self.solves(term)
        steps = zip(solves[0], solves[-1], last_levels(self.sampler), strict=True)
        return any(fine != coarse and last is not None for fine, coarse, last in steps)

    def refusal(self, term: Term) -> ConfigError | None:
        try:
            for index in self.solves(term):
                self.sampler.check_index(index)
        except ConfigError as error:
            return error
        return None

    def can_solve(self, term: Term) -> bool:
        return not (self.is_capped(term) or self.refusal(term))

    def largest_batch(self, solves: Sequence[Index], noise: Noise) -> int:
        """A batch of bounded memory, judging by the `noise` that an earlier one drew."""
        drawn = max(1, numbers_drawn(noise.draws))
        declared = self.sampler.max_batch(solves[0]) or self._largest
        return max(1, min(_MOST_NUMBERS // drawn, declared, self._largest))

    def first_call(self, solves: Sequence[Index]) -> None:
        """Learn the form of the outputs, from the first sample that does not fail."""
        for start in count():
            try:
                self.call(solves, Noise(1, start=start))
                return
            except Unusable as fault:
                too_often = fails_too_often(start + 1, start + 1, self.job.max_failed)
                if too_often or fault.check == "shape":
                    raise

    def judge_failures(self, index: Index, failed: int, taken: int) -> None:
        share, last = self.job.max_failed, self.last_failure
        if last and fails_too_often(failed, taken, share):
            raise Unusable(
                last.check,
                f"{failed} of {taken} samples failed at index {index}, which is more than "
                f"max_failed = {share:g} allows: {last}",
            ) from last.__cause__

    def label(self, output: int) -> str:
        """Words that name an output, where there are several."""
        names = output_names(self.sampler)
        if self._form is None or self._form == Form():
            return ""
        return f" of output {repr(names[output]) if names else self._form.label(output)}"

    def call(self, solves: Sequence[Index], noise: Noise) -> Floats:
        return self.timed_call(solves, noise).values

    def timed_call(self, solves: Sequence[Index], noise: Noise) -> Call:
        try:
            return self.finish(self.start(self._executor, solves, noise), solves)
        except Unusable as fault:
            if self.calls or fault.check != "runs" or isinstance(self.job.backend, Threads):
                raise
        self._executor = Inline()  # other backends allow a sampler that needs the main thread
        return self.finish(self.start(self._executor, solves, noise), solves)

    def start(self, executor: Executor, solves: Sequence[Index], noise: Noise) -> Future[Call]:
        if self.abandoned or self.clock.is_up():
            raise OutOfTime
        return executor.submit(self._sample, solves, noise)

    def finish(self, future: Future[Call], solves: Sequence[Index]) -> Call:
        if not self.clock.waits_for(future):
            self.abandoned = solves[0]
            raise OutOfTime
        call = future.result()
        self.calls, self.samples = self.calls + 1, self.samples + call.values.shape[1]
        return call

    def _sample(self, solves: Sequence[Index], noise: Noise) -> Call:
        began, busy = time.perf_counter(), time.thread_time()
        try:
            values, form = call_sampler(self.sampler, solves, noise, self._form)
        except Unusable as fault:
            form = self._tolerate(fault, solves, noise)
            self._largest = max(3, int(_FAILURES_A_CALL / self.job.max_failed))
            blank = np.full((len(solves), noise.size, form.size), np.nan)
            return Call(blank, time.perf_counter() - began, time.thread_time() - busy, True)
        elapsed, busy = time.perf_counter() - began, time.thread_time() - busy
        values = values.copy()
        if (bad := cannot_be_averaged(values)) is not None:
            first = bad_value(values[bad][0])
            first.fact += f" at index {solves[np.argwhere(bad)[0, 0]]}"
            self._tolerate(first, solves, noise)
            values[:, bad.any(axis=(0, 2))] = np.nan
        names = output_names(self.sampler)
        if names is not None and len(names) != values.shape[2]:
            raise Unusable("shape", f"{len(names)} output_names for {values.shape[2]} outputs")
        self._form = form
        return Call(values, elapsed, busy)

    def _tolerate(self, fault: Unusable, solves: Sequence[Index], noise: Noise) -> Form:
        """Raise `fault`, unless `max_failed` allows it. Returns the form of the outputs."""
        fault.fact = f"sample({list(solves)}, noise) with noise.size = {noise.size} {fault.fact}"
        if fault.check == "shape" or not (self.job.max_failed and self._form):
            raise fault
        self.last_failure = fault
        return self._form
