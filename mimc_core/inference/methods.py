"""The methods, which choose the groups of solves that are sampled, and their weights."""

from collections.abc import Collection, Iterable

from mimc_core.indices import Index, coarse_first, corner_of, is_supported
from mimc_core.inference.groups import Groups, of_differences, of_subsets
from mimc_core.ledger.state import FEWEST_SAMPLES, State
from mimc_core.ledger.terms import IndexSet, Skipped, Term, term_at

_SAMPLES_A_SOLVE = 8  # the fewest, for the weights of a difference's corners to be fitted


class Method:
    """Mixed differences, with every direction of the sampler refined on its own.

    The engine works on the method's indices; `resolution` turns them into the sampler's.
    """

    fits_weights = False

    def for_models(self, count: int) -> "Method":
        """The method for a list of that many models, of which any can be solved together."""
        return self

    def directions(self, ndim: int) -> list[tuple[int, ...]]:
        """For each of the method's directions, the sampler's directions that it refines."""
        return [(direction,) for direction in range(ndim)]

    def resolution(self, index: Index, ndim: int) -> Index:
        return index

    def first_skipped(self, below_min_index: Skipped) -> Skipped:
        return below_min_index

    def corners(self, term: Term) -> list[Index]:
        """The levels that are solved together for `term`."""
        return term.corners()

    def trial(self, first_term: Term) -> Term:
        """The cheapest solve that the run may make."""
        return first_term

    def further_terms(self, state: State) -> list[Term]:
        """Those that have samples and a weight, though they are not in the index set."""
        return []

    def groups(self, state: State, index_set: IndexSet) -> Groups | None:
        """The terms whose weights are fitted. The other summands have the weight 1."""
        return None

    def neighbours(self, terms: Iterable[Term]) -> list[Term]:
        """Other groups that may serve better than those."""
        return []

    def with_groups(self, sampled: Groups, neighbours: list[Term]) -> Groups:
        return sampled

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


class Blue(Method):
    """Best linear unbiased weights on the corners of each difference that has enough samples."""

    fits_weights = True

    def for_models(self, count: int) -> Method:
        return BlueOfModels(count) if count > 1 else self

    def groups(self, state: State, index_set: IndexSet) -> Groups | None:
        chosen: dict[Index, Term] = {}
        for index in coarse_first(index_set.indices):
            term = term_at(index, index_set.skipped)
            moments, least = state.tallies[term].moments, _SAMPLES_A_SOLVE * len(term.corners())
            if is_supported(index, chosen) and _fills_folds(state, term, 2):
                # A difference that is constant may be exact, and then it should cost nothing.
                assert state.probe
                if moments.counts.sum() >= least and moments.rows[: state.probe.width, 1].any():
                    chosen[index] = term
        return of_differences(list(chosen), list(chosen.values())) if len(chosen) > 1 else None


class BlueOfModels(Blue):
    """Weights on subsets of the models. The index set is the last model, which all others join."""

    def __init__(self, count: int) -> None:
        self._levels = frozenset(range(count))

    def first_skipped(self, below_min_index: Skipped) -> Skipped:
        return (tuple(range(max(self._levels))),)

    def corners(self, term: Term) -> list[Index]:
        return Term.subset(term.members or self._levels).corners()

    def trial(self, first_term: Term) -> Term:
        return Term.subset([0])

    def further_terms(self, state: State) -> list[Term]:
        return sorted(t for t in state.tallies if t.members and _fills_folds(state, t, 1))

    def groups(self, state: State, index_set: IndexSet) -> Groups | None:
        (whole,), subsets = index_set.differences(), self.further_terms(state)
        if not _fills_folds(state, whole, 1):
            return None
        return of_subsets([whole, *subsets], 1 + len(subsets), len(self._levels))

    def neighbours(self, terms: Iterable[Term]) -> list[Term]:
        sets = [frozenset(term.members) or self._levels for term in terms]
        near = {each ^ {level} for each in [frozenset(), *sets] for level in self._levels}
        return sorted(map(Term.subset, near - {frozenset(), self._levels}))

    def with_groups(self, sampled: Groups, neighbours: list[Term]) -> Groups:
        return of_subsets(sampled.terms + neighbours, len(sampled.terms), len(self._levels))


def _fills_folds(state: State, term: Term, least: int) -> bool:
    folds = state.tallies[term].moments.folds
    return folds is not None and bool(folds.counts.sum(axis=1).min() >= least)


METHODS: dict[str, Method] = {
    "mimc": Method(),
    "mlmc": Multilevel(),
    "mc": SingleLevel(),
    "blue": Blue(),
}
