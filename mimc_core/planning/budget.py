"""A round of sampling, and whether `max_work` and `max_seconds` leave room for it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from mimc_core.planning.hierarchy import Hierarchy
from mimc_core.planning.methods import IndexSet, Term

_TIME_MARGIN = 0.85  # timings are rough


class Round(NamedTuple):
    index_set: IndexSet
    counts: dict[Term, int]
    """The samples that each term should have when the round ends."""


class Budget(NamedTuple):
    hierarchy: Hierarchy
    seconds_left: float = math.inf
    pace: float = 1.0
    """Seconds on the clock for each second that `Hierarchy.seconds` predicts."""

    def seconds(self, counts: Mapping[Term, int]) -> float:
        return self.pace * self.hierarchy.extra_seconds(counts)

    def affords(self, counts: Mapping[Term, int]) -> bool:
        hierarchy, goal = self.hierarchy, self.hierarchy.design.goal
        if goal.max_work is not None:
            work = hierarchy.extra_work(counts)
            if work and work > goal.max_work - hierarchy.spent():
                return False
        return not goal.max_seconds or self.seconds(counts) <= _TIME_MARGIN * self.seconds_left
