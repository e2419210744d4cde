"""Whether a job is still the one whose samples were saved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from mimc_core.config.job import Job
from mimc_core.config.values import is_placeholder
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.engine.clock import TimeLimit
from mimc_core.engine.run import Run
from mimc_core.engine.session import drive
from mimc_core.engine.stopping import Interrupted, Reason
from mimc_core.errors import ConfigError, MimcError
from mimc_core.execution.calls import Piece
from mimc_core.execution.guards import copied_generator
from mimc_core.execution.stages import Errand, Stage, Task
from mimc_core.ledger.ledger import Entry
from mimc_core.ledger.moments import Moments
from mimc_core.ledger.state import State
from mimc_core.ledger.terms import Term, term_at

_ROUNDING = 1e-6  # of an output's size: another processor may round single precision differently
_REPLAY_SECONDS = 1.0
_REPLAY_SHARE = 0.01
_WAY_OUT = "Samples of two problems cannot be mixed: undo the change, or start a new run"


def check_config(job: Job, saved: Mapping[str, Any]) -> None:
    """Refuse a change to any setting that decides the values of the samples."""
    pairs = {key: (saved[key], job.config[key]) for key in ("seed", "method", "sampling")}
    was, now = saved.get("statistic", {"name": "mean"}), job.config["statistic"]
    if not (is_placeholder(was["name"]) and is_placeholder(now["name"])):
        pairs["statistic"] = was, now
    old, new = saved["problem"], job.config["problem"]
    # An object with no declared options records its attributes, counters and caches included.
    if not is_placeholder(old["name"]):
        kind = type(job.sampler)
        free = {each.alias for each in attrs.fields(kind) if not each.eq} if attrs.has(kind) else ()
        for key in sorted((old.keys() & new.keys()) - {"name", *free}):
            pairs[f"problem.{key}"] = old[key], new[key]
    for key, (was, now) in pairs.items():
        if was != now and not (is_placeholder(was) and is_placeholder(now)):
            raise ConfigError(f"has changed from {was!r} to {now!r}. {_WAY_OUT}", key)


class _Replay(Run):
    """Makes trial solves of its own, and then solves the first batch of `terms` again."""

    def __init__(self, job: Job, saved: State, terms: list[Term], limit: TimeLimit) -> None:
        super().__init__(job, limit=limit)
        self._saved, self._terms = saved, terms
        self.entries: dict[Term, Entry] = {}

    def course(self) -> Iterator[Stage]:
        job, state, terms = self.job, self._saved, self._terms
        _check_indices(self.hierarchy, state)
        yield from self.trial()
        probe, saved = self.ledger.state.probe, state.probe
        assert probe
        assert saved
        # A statistic whose first state has grown since then still knows the one that was saved.
        has_other_features = (
            probe.features != saved.features and probe.state.shape == saved.state.shape
        )
        if (probe.layout, probe.form) != (saved.layout, saved.form) or has_other_features:
            raise _changed(job, "draws other noise, or returns another number of outputs")
        if saved.fingerprint and probe.fingerprint == saved.fingerprint:
            raise copied_generator(job.name)
        if not (saved.repeats and probe.repeats and terms) or _varies_by_itself(state):
            return  # nothing can be compared
        pieces = [
            Piece(t, self.hierarchy.solves(t), 0, state.tallies[t].reference[0], True, True)
            for t in terms
        ]
        yield (errand := Errand(Task("sample", saved, pieces)))
        self.entries = dict(zip(terms, errand.answer, strict=True))


def check_behaviour(job: Job, state: State) -> None:
    """Compute the first batch at saved indices again, and compare its moments."""
    if state.probe is None:
        return
    terms, saved = _affordable_terms(state), state.probe
    expected = sum(state.tallies[t].reference[0] * state.tallies[t].seconds for t in terms)
    seconds = (job.goal.max_seconds or math.inf) + 3 * (expected + saved.solves * saved.seconds)
    replay = _Replay(job, state, terms, TimeLimit(seconds, Reason("max_seconds ran out")))
    try:
        drive(replay)
    except Interrupted as stop:
        raise MimcError(
            f"could not check the sampler, as {stop.reason}; the run is as it was"
        ) from None
    # The rounding error of a difference is that of its values, however small it is itself.
    scale = np.max([np.abs(tally.reference[1]) for tally in state.tallies.values()], axis=(0, 2))
    for term, (moments, *_) in sorted(replay.entries.items()):
        assert isinstance(moments, Moments)
        gaps = moments.means_and_spreads(saved.width) - state.tallies[term].reference[1]
        if (np.abs(gaps) > _ROUNDING * scale[:, None]).any():
            index = replay.hierarchy.finest_solve(term)
            raise _changed(job, f"gives other values at index {index} from the same noise")


def _varies_by_itself(state: State) -> bool:
    tallies = state.tallies.values()
    return not any(t.drawn for t in tallies) and any(t.moments.rows[:, 1].any() for t in tallies)


def _changed(job: Job, how: str) -> ConfigError:
    return ConfigError(
        f"has changed since the run was saved: {job.name} {how}. {_WAY_OUT}", "problem"
    )


def _check_indices(hierarchy: Hierarchy, state: State) -> None:
    indices, skipped = state.index_set
    for index in sorted(indices):
        levels = term_at(index, skipped).levels
        if not hierarchy.allows(index, skipped):
            why = hierarchy.refusals.get(levels, "it is beyond index_set.max_index")
        elif np.less(levels, hierarchy.first_term.levels).any():
            why = "it is below index_set.min_index"
        else:
            continue
        raise ConfigError(f"the run uses index {hierarchy.resolution(levels)}, but {why}")


def _affordable_terms(state: State) -> list[Term]:
    """The coarsest saved term, and then the quickest for as long as they are cheap."""
    seconds = {
        term: tally.reference[0] * tally.seconds
        for term, tally in state.tallies.items()
        if not tally.failures
        or tally.failures[0][0] >= tally.reference[0]  # it may have been mended
    }
    spent = sum(tally.samples * tally.seconds for tally in state.tallies.values())
    terms = sorted(seconds)[:1]
    left = max(_REPLAY_SECONDS, _REPLAY_SHARE * spent)
    for term in sorted(seconds.keys() - terms, key=seconds.__getitem__):
        if (left := left - seconds[term]) < 0:
            break
        terms.append(term)
    return terms
