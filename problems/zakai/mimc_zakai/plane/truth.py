"""The exact mean loss. It judges estimates and never enters one."""

import math

from mimc_zakai.truth import normal_cdf


def outside_quadrant(a: float, b: float, correlation: float) -> float:
    """P(X < -a or Y < -b) for correlated standard normals, accurate also where it is tiny."""
    from scipy.integrate import quad

    # The derivative of P(both) in the correlation is the density at the corner (Plackett).
    def slope(angle: float) -> float:
        return math.exp(-(b * b + ((a - b * math.sin(angle)) / math.cos(angle)) ** 2) / 2)

    p, q = normal_cdf(-a), normal_cdf(-b)
    dependence = quad(slope, 0, math.asin(correlation), epsabs=1e-13 * (p + q), epsrel=1e-11)[0]
    return p + q - p * q - dependence / (2 * math.pi)
