"""From a design to what planning knows of it."""

from mimc_core.design.hierarchy import Hierarchy
from mimc_core.errors import ConfigError
from mimc_core.indices import parents
from mimc_core.ledger.terms import IndexSet, term_at
from mimc_core.planning.setting import Round, Setting


def setting_of(hierarchy: Hierarchy) -> Setting:
    design = hierarchy.design
    return Setting(
        goal=design.goal,
        method=design.method,
        strategy=design.index_set,
        last=hierarchy.last,
        first_skipped=hierarchy.first_skipped,
        allows=hierarchy.allows,
        declared_rates=hierarchy.declared_rates(),
        replicates=design.sampling.replicates,
        lanes=design.sampler.batch_multiple,
        min_samples=design.min_samples,
        fixed=_fixed_round(hierarchy) if design.goal.samples else None,
    )


def _fixed_round(hierarchy: Hierarchy) -> Round:
    """The round that `samples` asks for. A level that none of its indices has is left out."""
    design, counts = hierarchy.design, {}
    for index, count in (design.goal.samples or {}).items():
        levels = index if len(index) == hierarchy.ndim else (max(index),)
        if len(levels) != hierarchy.ndim or index not in (levels, hierarchy.resolution(levels)):
            what = f"indices such as {hierarchy.resolution((1,) * hierarchy.ndim)} for this method"
            raise ConfigError.expected("samples", what, index)
        counts[levels] = count
    used = [sorted(set(levels)) for levels in zip(*counts, strict=True)]
    skipped = tuple(tuple(sorted({*range(each[-1])} - {*each})) for each in used)
    indices = {tuple(map(list.index, used, levels)): levels for levels in counts}
    for index, levels in indices.items():
        for parent in (parent for _, parent in parents(index) if parent not in indices):
            missing = hierarchy.resolution(term_at(parent, skipped).levels)
            raise ConfigError(f"has {levels} but not {missing}, so the sum is broken", "samples")
        if not hierarchy.allows(index, skipped):
            hierarchy.raise_first_refusal()
            raise ConfigError(f"has {levels}, beyond the cap or the last level", "samples")
    index_set = IndexSet(frozenset(indices), skipped)
    terms = design.method.terms(index_set)
    return Round(index_set, {term: counts[term.levels] for term in terms})
