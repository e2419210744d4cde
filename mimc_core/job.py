"""Everything that defines a run, as objects."""

from numbers import Integral
from typing import Any

import attrs

from mimc_core.backends import Backend
from mimc_core.costs import CostModel
from mimc_core.errors import ConfigError
from mimc_core.goal import Goal
from mimc_core.index_sets import IndexSetStrategy
from mimc_core.methods import Method
from mimc_core.sampler import Sampler
from mimc_core.sampling.noise import Noise

MAX_DIRECTIONS = 12


@attrs.frozen(kw_only=True)
class Job:
    sampler: Sampler
    name: str
    goal: Goal
    method: Method
    index_set: IndexSetStrategy
    cost: CostModel
    sampling: type[Noise]
    backend: Backend
    seed: int
    min_samples: int = 16
    config: dict[str, Any] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        ndim = getattr(self.sampler, "ndim", None)
        if not isinstance(ndim, Integral) or not 1 <= int(ndim) <= MAX_DIRECTIONS:
            what = f"the number of refinement directions, from 1 to {MAX_DIRECTIONS}"
            raise ConfigError.expected(f"{self.name}.ndim", what, ndim)
        if self.min_samples < 2:
            raise ConfigError.expected("min_samples", "at least 2", self.min_samples)
        rates = self.sampler.declared_rates()
        if rates is not None and len(rates.mean) != ndim:
            what = f"exponents for {ndim} directions"
            raise ConfigError.expected(f"{self.name}.declared_rates", what, rates)
        self.index_set.check_directions(int(ndim))
