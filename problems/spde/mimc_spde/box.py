"""The interval, rectangle or box on which an equation or a field lives."""

import math
from typing import Any

import numpy as np

from mimc_core import ConfigError

Box = tuple[tuple[float, float], ...]
"""The two ends of each axis."""


def as_box(domain: Any, most_axes: int) -> Box:
    """`[0, 1]` or `[[0, 1], [0, 2]]` as a `Box`."""
    what = f"two numbers [low, high] with low < high, or a list of up to {most_axes} such pairs"
    try:
        ends = np.atleast_2d(np.array(domain, dtype=float))
    except (TypeError, ValueError):
        raise ConfigError.expected("domain", what, domain) from None
    if ends.shape[1:] != (2,) or not 1 <= len(ends) <= most_axes:
        raise ConfigError.expected("domain", what, domain)
    box = tuple((float(low), float(high)) for low, high in ends)
    if not all(0 < high - low < math.inf for low, high in box):
        raise ConfigError.expected("domain", what, domain)
    return box
