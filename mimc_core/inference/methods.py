"""The methods, which choose the terms that the estimate sums."""

from collections.abc import Collection

from mimc_core.indices import Index, coarse_first, corner_of, is_supported
from mimc_core.ledger.state import FEWEST_SAMPLES, State
from mimc_core.ledger.terms import IndexSet, Term, term_at


class Method:
    """Mixed differences, with every direction of the sampler refined on its own.

    The engine works on the method's indices; `resolution` turns them into the sampler's.
    """

    def directions(self, ndim: int) -> list[tuple[int, ...]]:
        """For each of the method's directions, the sampler's directions that it refines."""
        return [(direction,) for direction in range(ndim)]

    def resolution(self, index: Index, ndim: int) -> Index:
        return index

    def summands(self, differences: Collection[Term]) -> list[Term]:
        """The terms whose means add up to the estimate, given those of an index set."""
        return list(differences)

    def terms(self, index_set: IndexSet) -> list[Term]:
        """All that is sampled for a set: its differences, coarsest first, then other summands."""
        differences = index_set.differences()
        return list(dict.fromkeys([*differences, *self.summands(differences)]))

    def usable_set(self, state: State) -> IndexSet:
        """The largest set that can be summed now, in the middle of a round."""

        def is_ready(term: Term) -> bool:
            return state.samples(term) >= FEWEST_SAMPLES

        done, (coming, skipped) = state.index_set, state.next_set
        ready: set[Index] = set()
        for index in coarse_first(coming):
            if is_supported(index, ready) and is_ready(term_at(index, skipped)):
                ready.add(index)
        grown = IndexSet(frozenset(ready), skipped)
        if done.indices and skipped != done.skipped and ready != coming:
            return done
        summands = self.summands(grown.differences()) if ready else []
        # Under `mc` a finer value replaces the estimate, so it waits for all its samples.
        replacing = set(summands) - set(grown.differences())
        finished = replacing.isdisjoint(state.outstanding())
        return grown if finished and all(map(is_ready, summands)) else done


class Multilevel(Method):
    """Differences along the diagonal."""

    def directions(self, ndim: int) -> list[tuple[int, ...]]:
        return [tuple(range(ndim))]

    def resolution(self, index: Index, ndim: int) -> Index:
        return index * ndim


class SingleLevel(Multilevel):
    """The value at the finest level. The differences below it serve only to find its bias."""

    def summands(self, differences: Collection[Term]) -> list[Term]:
        return [Term.value(corner_of(term.levels for term in differences))]


METHODS: dict[str, Method] = {"mimc": Method(), "mlmc": Multilevel(), "mc": SingleLevel()}
