"""The first round: enough indices to see a decay in every direction and every pair of them."""

from itertools import combinations

from mimc_core.engine.hierarchy import Hierarchy
from mimc_core.errors import ConfigError
from mimc_core.indices import Index, coarse_first, shifted

# Coarse indices are cheap and have no neighbours to lean on, so they start with more samples.
_EXTRA = {0: 16, 1: 4, 2: 2}


def pilot_indices(hierarchy: Hierarchy) -> list[Index]:
    root, directions = hierarchy.root, range(hierarchy.ndim)
    wanted = {root} | {shifted(root, d, level) for d in directions for level in (1, 2)}
    for d, e in combinations(directions, 2):
        wanted |= {shifted(shifted(root, d, a), e, b) for a, b in ((1, 1), (2, 1), (1, 2))}
    allowed = [index for index in coarse_first(wanted) if hierarchy.allows(index)]
    refuse_if_needed(hierarchy)
    return allowed


def refuse_if_needed(hierarchy: Hierarchy) -> None:
    """Raise the sampler's reason for the coarsest index that it has refused so far."""
    if hierarchy.refusals:
        refusal = hierarchy.refusals[coarse_first(hierarchy.refusals)[0]]
        key = refusal.key and f"problem.{refusal.key.removeprefix('problem.')}"
        raise ConfigError(refusal.message, key)


def first_samples(index: Index, min_samples: int) -> int:
    return min_samples * _EXTRA.get(sum(index), 1)
