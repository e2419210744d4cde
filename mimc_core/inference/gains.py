"""What Sobol' points gain over independent ones."""

import numpy as np

from mimc_core.indices import Floats


def imbalance(points: Floats, slopes: Floats) -> Floats:
    """The factor by which a variance grows if the number of Sobol' points is no power of two.

    Such points are a union of nets, one for each binary digit of their number.
    """
    digits = np.exp2(np.floor(np.log2(points))[..., None] - np.arange(4))
    parts = (points[..., None] // digits % 2) * (digits >= 1) * digits / points[..., None]
    losses = np.where(parts > 0, np.maximum(parts, 1e-9) ** (1 - slopes[..., None]), 0.0)
    return np.asarray(np.maximum(losses.sum(axis=-1), 1.0))
