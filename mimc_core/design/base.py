"""The choices that decide what is sampled."""

import attrs

from mimc_core.costs import CostModel
from mimc_core.index_sets import IndexSetStrategy
from mimc_core.inference.methods import Method
from mimc_core.planning.goal import Goal
from mimc_core.sampler import Sampler
from mimc_core.sampling.noise import Noise
from mimc_core.statistics import Statistic


@attrs.frozen(kw_only=True)
class Design:
    """All of a `Job` but the seed, the retries and the backend."""

    sampler: Sampler
    name: str
    goal: Goal
    method: Method
    index_set: IndexSetStrategy
    cost: CostModel
    sampling: type[Noise]
    statistic: Statistic
    min_samples: int | None = None
    max_failed: float = 0.0
