"""Mean-square stability, judged with the coefficients frozen at each node in turn."""

import numpy as np

from mimc_core import Floats


def largest_mesh_ratio(sigma: Floats, gamma: Floats) -> float:
    """The largest k / h^2 at which `wide` is stable, with each pair of values held constant.

    With u = cos^2(angle / 2) and a = sigma^2 + gamma^2, a wave does not grow if
    k / h^2 (1 - u) (2 gamma^4 u^2 - a^2) <= a - gamma^2 u.
    """
    common, total = gamma**2, sigma**2 + gamma**2
    largest = np.inf
    for u in 1 - np.geomspace(1e-6, 0.3, 200):
        growth = (1 - u) * (2 * (common * u) ** 2 - total**2)
        limits = (total - common * u)[growth > 0] / growth[growth > 0]
        largest = limits.min(initial=largest)
    return float(largest)
