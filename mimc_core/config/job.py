"""Everything that defines a run, as objects."""

from typing import Any

import attrs

from mimc_core.backends import Backend
from mimc_core.design.base import Design
from mimc_core.design.declarations import check_declarations, last_levels
from mimc_core.errors import ConfigError
from mimc_core.index_sets.base import one_per_direction


@attrs.frozen(kw_only=True)
class Job(Design):
    backend: Backend
    seed: int
    retries: int = 0
    run_ahead: bool = False
    keep_samples: bool | None = None
    """None keeps those of slow solves, up to a limit."""
    solve_timeout: tuple[float, ...] = ()
    """By level. The last holds for all higher ones."""
    config: dict[str, Any] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        check_declarations(self.sampler, self.name)
        ndim, start = int(self.sampler.ndim), self.index_set.min_index
        self.index_set.check_directions(ndim)
        one_per_direction("min_index", start, ndim)
        for index in self.goal.samples or ():
            if any(a < b for a, b in zip(index, start or (), strict=False)):
                raise ConfigError(f"has {index}, which is below index_set.min_index", "samples")
        for limits in filter(None, (self.index_set.max_index, last_levels(self.sampler))):
            if any(b is not None and a > b for a, b in zip(start or (), limits, strict=False)):
                what = f"levels no higher than the finest allowed, {list(limits)}"
                raise ConfigError.expected("index_set.min_index", what, start)
