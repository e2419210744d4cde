"""Which indices to sample."""

from mimc_core.index_sets.adaptive import Adaptive
from mimc_core.index_sets.base import IndexSetStrategy, Outlook
from mimc_core.index_sets.full_tensor import FullTensor
from mimc_core.index_sets.split_region import SplitRegion
from mimc_core.index_sets.total_degree import TotalDegree

__all__ = ["Adaptive", "FullTensor", "IndexSetStrategy", "Outlook", "SplitRegion", "TotalDegree"]
