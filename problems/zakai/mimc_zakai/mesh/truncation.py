"""The error from cutting the line down to a domain, which no refinement of the mesh removes."""

from collections.abc import Iterable

_NOTICEABLE_MASS = 1e-7


def truncation_warnings(ends: Iterable[tuple[float, float, str]]) -> list[str]:
    """Each end comes as its position, the error that it adds to the loss, and how to move it."""
    return [
        f"The domain's end at {end:g} absorbs mass that would have survived. That adds about "
        f"{error:.2g} to the loss, which the reported error leaves out. {advice}"
        for end, error, advice in ends
        if error > _NOTICEABLE_MASS
    ]
