"""The steps from time 0 through each time at which a quantity is reported."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class Leg(NamedTuple):
    start: float
    end: float
    steps: int


def legs(times: Sequence[float], T: float, steps: int, refinement: int = 1) -> list[Leg]:
    """The fewest steps no longer than T / `steps`, each then cut into `refinement`."""
    spans = pairwise([0.0, *(times or [T])])
    return [Leg(a, b, math.ceil(steps * (b - a) / T * (1 - 1e-12)) * refinement) for a, b in spans]
