"""Cases of the `elliptic` problem whose answers are known without its solver."""

import copy
import math
from functools import cache

import numpy as np
from scipy import integrate, stats

from mimc_spde.elliptic import PRESETS

THREE_D = 1.33010
"""By Gauss quadrature over the two inputs, and extrapolation in the mesh."""

LOGNORMAL = 0.091678
"""From the plain solver in lognormal_truth.py, and good to a few units of the last digit."""

POISSON_CENTRE = 0.0736713533
"""u(0.5, 0.5) on the unit square, for a coefficient and a source of 1."""


def graded_rod(x):
    """E u(x) on (0, 1) for the coefficient exp(Y x1), with Y uniform on (1, 3)."""

    def solution(y):
        return (x * math.exp(-y * x) - math.expm1(-y * x) / math.expm1(-y) * math.exp(-y)) / y

    return integrate.quad(solution, 1, 3)[0] / 2


@cache
def rough_rod(length):
    """E integral(u) on (0, 1) for exp(z) with an exponential covariance, to about 1e-4.

    With m_k the integral of x^k exp(-z), the integral of u is m_2 - m_1^2 / m_0.
    """
    x = (np.arange(256) + 0.5) / 256
    variances, modes = np.linalg.eigh(np.exp(-abs(x[:, None] - x) / length))
    normals = stats.norm.ppf(stats.qmc.Sobol(len(x), seed=1).random(2**14) + 2.0**-31)
    resistance = np.exp(-normals @ (modes * np.sqrt(variances)).T[::-1])
    m0, m1, m2 = (resistance @ x**k / len(x) for k in range(3))
    return float(np.mean(m2 - m1**2 / m0))


def elliptic_cases():
    """Each row's name, config and true value. The presets' tolerances suit random points here."""

    def case(name, tol, truth, **problem):
        return name, {"tol": tol, "problem": {"name": "elliptic", **problem}}, truth

    yield "elliptic-3d", copy.deepcopy(PRESETS["elliptic-3d"]) | {"tol": 1e-2}, THREE_D
    lognormal = copy.deepcopy(PRESETS["elliptic-lognormal"])
    del lognormal["problem"]["cells"], lognormal["problem"]["terms"]
    yield "elliptic-lognormal, default cells and terms", lognormal | {"tol": 6e-4}, LOGNORMAL
    yield case(
        "elliptic, a point between nodes",
        1e-4,
        graded_rod(0.3),
        domain=[0, 1],
        coefficient="exp(Y * x1)",
        inputs={"Y": {"distribution": "uniform", "low": 1, "high": 3}},
        quantity="u(0.3)",
    )
    yield case(
        "elliptic, rough field",
        1e-3,
        rough_rod(0.1),
        domain=[0, 1],
        coefficient="exp(z)",
        field={"covariance": "exponential", "length": 0.1},
    )
    yield case(
        "elliptic, expanded field",
        1e-3,
        math.exp(0.5) * POISSON_CENTRE,
        source="exp(z)",
        field={"covariance": "matern", "smoothness": 2.5, "length": 1},
        quantity="u(0.5, 0.5)",
    )
