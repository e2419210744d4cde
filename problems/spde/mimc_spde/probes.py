"""Typical values of a formula's variables, at which it is examined before any solve."""

import math
from collections.abc import Mapping

import numpy as np

from mimc_core import Floats, Noise
from mimc_spde.fields import GaussianField
from mimc_spde.inputs import Inputs

LINES = 32


def random_points(
    ranges: Mapping[str, tuple[float, float]], inputs: Inputs, field: GaussianField | None
) -> dict[str, Floats]:
    """A column of values for each variable, the same on every call."""
    noise = Noise(LINES)
    points = {name: each[:, np.newaxis] for name, each in inputs.draw(noise).items()}
    for name, (low, high) in ranges.items():
        points[name] = low + (high - low) * noise.uniform(1)
    if field:
        points["z"] = field.mean + math.sqrt(field.variance) * noise.normal(1)
    return points
