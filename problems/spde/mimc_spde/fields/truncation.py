"""A warning for a model that refines its mesh, but never its number of terms."""

import warnings
from functools import lru_cache

from mimc_spde.fields.covariances import Correlation

_MESHES = 3  # a run that has the terms as a direction of their own has refined it by then
_NEGLIGIBLE = 1e-6  # of the variance


@lru_cache(maxsize=64)
def _uses(correlation: Correlation) -> dict[int, set[int]]:
    """For each number of terms, the first few numbers of points that solves began with."""
    return {}


def watch(correlation: Correlation, terms: int, points: int, missing: float) -> None:
    uses = _uses(correlation)
    meshes = uses.setdefault(terms, set())
    if len(meshes) == _MESHES:
        return
    meshes.add(points)
    if len(uses) == 1 and len(meshes) == _MESHES and missing > _NEGLIGIBLE:
        warnings.warn(
            f"this field has had {terms} terms on each of {_MESHES} meshes, which leaves out "
            f"{100 * missing:.2g}% of its variance. Unless `terms` grows with the index, the "
            "run's rmse does not include that bias. Let it grow, or use `circulant`",
            stacklevel=4,
        )
