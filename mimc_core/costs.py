"""What a sample costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs

from mimc_core.errors import ConfigError
from mimc_core.indices import Index
from mimc_core.sampler import Sampler


class CostModel(ABC):
    """The cost that sample counts and index sets are chosen to minimise:

    class Solves(CostModel):
        def cost(self, sampler, indices, seconds):
            return len(indices)
    """

    @abstractmethod
    def cost(self, sampler: Sampler, indices: Sequence[Index], seconds: float) -> float:
        """The cost of one sample, which solves at all of `indices` and takes about `seconds`."""


@attrs.frozen
class Work(CostModel):
    """The work that the sampler declares, or seconds if it declares none."""

    def cost(self, sampler: Sampler, indices: Sequence[Index], seconds: float) -> float:
        work = declared_work(sampler, indices)
        return seconds if work is None else work


@attrs.frozen
class Geometric(CostModel):
    """2^(rates.l) for a solve at l. Without `rates`, the cost rates that the sampler declares."""

    rates: tuple[float, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(tuple)
    )

    def __attrs_post_init__(self) -> None:
        if not all(0 <= rate <= 16 for rate in self.rates or ()):
            raise ConfigError.expected("rates", "exponents from 0 to 16", self.rates)

    def cost(self, sampler: Sampler, indices: Sequence[Index], seconds: float) -> float:
        rates = self.rates
        if rates is None and (declared := sampler.declared_rates()):
            rates = declared.cost
        if rates is None or len(rates) != sampler.ndim:
            what = f"one exponent for each of the {sampler.ndim} directions"
            raise ConfigError.expected("cost.rates", what, rates)
        exponents = (sum(r * level for r, level in zip(rates, i, strict=True)) for i in indices)
        return math.fsum(2.0 ** min(exponent, 1000) for exponent in exponents)


@attrs.frozen
class Measured(CostModel):
    """Seconds on one worker, from the quickest batches, which leaves out compiling and start-up."""

    def cost(self, sampler: Sampler, indices: Sequence[Index], seconds: float) -> float:
        return seconds


def declared_work(sampler: Sampler, indices: Sequence[Index]) -> float | None:
    total = 0.0
    for index in indices:
        try:
            if (work := sampler.work(index)) is None:
                return None
            work = float(work)
        except (TypeError, IndexError) as error:
            advice = "it takes a tuple of levels, and returns one number"
            raise ConfigError(f"{error}; {advice}", f"work({index})") from error
        if not 0 < work < math.inf:
            raise ConfigError.expected(f"work({index})", "a positive, finite number", work)
        total += work
    return total
