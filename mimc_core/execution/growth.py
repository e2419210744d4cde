"""How a figure that was measured for the sampled terms continues to the others."""

import math
from collections.abc import Mapping

from mimc_core.indices import Index, shifted
from mimc_core.ledger.state import Tally
from mimc_core.ledger.terms import Term


class Growth:
    def __init__(self, tallies: Mapping[Term, Tally], first_levels: Index) -> None:
        self._tallies, self._first = tallies, first_levels
        self._sampled = {term.levels: term for term in sorted(tallies) if not term.members}
        self._growths: dict[str, list[float]] = {}

    def coarser(self, term: Term) -> Term | None:
        """A sampled term near `term`, and coarser unless `term` itself has no samples."""
        levels = self._first if term.members else term.levels
        if term not in self._tallies and levels in self._sampled:
            return self._sampled[levels]
        while levels != self._first:
            above = [a - b for a, b in zip(levels, self._first, strict=True)]
            if max(above) <= 0:
                break
            if (levels := shifted(levels, above.index(max(above)), -1)) in self._sampled:
                return self._sampled[levels]
        return None

    def rates(self, name: str, default: float) -> list[float]:
        """The rise in log2 of a tally's figure, between the two finest terms on each axis."""
        if name not in self._growths:
            axes: list[list[tuple[int, Tally]]] = [[] for _ in self._first]
            for term, tally in sorted(self._tallies.items()):
                if len(directions := term.differenced) == 1:
                    axes[directions[0]].append((term.levels[directions[0]], tally))
            self._growths[name] = rates = [default] * len(axes)
            for d, axis in enumerate(axes):
                figures = sorted({at: getattr(each, name) or 1 for at, each in axis}.items())
                if len(figures) > 1:
                    (low, before), (high, after) = figures[-2:]
                    rates[d] = math.log2(after / before) / (high - low)
        return self._growths[name]
