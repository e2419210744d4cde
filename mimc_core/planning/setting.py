"""What planning knows of a run before any sample, and what it orders."""

from collections.abc import Callable
from typing import NamedTuple

import attrs

from mimc_core.index_sets import IndexSetStrategy
from mimc_core.indices import Index
from mimc_core.inference.methods import Method
from mimc_core.ledger.state import FEWEST_SAMPLES
from mimc_core.ledger.terms import IndexSet, Skipped, Term, term_at
from mimc_core.planning.goal import Goal
from mimc_core.sampler import Rates


class Round(NamedTuple):
    index_set: IndexSet
    counts: dict[Term, int]
    """The samples that each term should have when the round ends."""


@attrs.frozen(kw_only=True)
class Setting:
    goal: Goal
    method: Method
    strategy: IndexSetStrategy
    last: tuple[int | None, ...]
    """For each direction, the level that has no bias, if there is one."""
    first_skipped: Skipped
    """The levels below the strategy's `min_index`."""
    allows: Callable[[Index, Skipped], bool]
    """False beyond a cap, and where the sampler cannot solve."""
    declared_rates: Rates | None = None
    replicates: int = 1
    lanes: int = 1
    """The number of samples that the sampler solves side by side."""
    min_samples: int | None = None
    fixed: Round | None = None
    """The only round, if the user has fixed the counts."""

    @property
    def fewest(self) -> int:
        """The least count of any difference."""
        return self.min_samples or FEWEST_SAMPLES

    @property
    def root(self) -> Index:
        return (0,) * len(self.last)

    @property
    def first_term(self) -> Term:
        return term_at(self.root, self.first_skipped)
