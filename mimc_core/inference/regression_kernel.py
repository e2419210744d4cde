"""A log-linear model of squared sizes q, fitted by penalised quasi-likelihood.

The manual's page on the error model states it. Each z is an unbiased estimate of q, with variance
a q^2 + b q + c, and log q = design @ coefficients + scatter * noise. The coefficients have
Student's t priors.
"""

import math

import numpy as np

from mimc_core.compiling import compiled
from mimc_core.indices import Floats

_STEPS = 7
_LOOSE_START = 60.0  # or an outlying coefficient could never leave its prior
_DAMPING = 0.75
_FIRST_STEP, _LONGEST_STEP = 5.0, 2.0


@compiled
def _factorise(matrix: Floats) -> None:
    """Cholesky's factor, in place of the lower triangle."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total / matrix[j, j] if j < i else math.sqrt(max(total, 1e-12))


@compiled
def _solve(factor: Floats, x: Floats) -> None:
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]


@compiled
def fit(
    design: Floats,
    data: Floats,
    scales: Floats,
    dof: Floats,
    scatter: float,
    coefficients: Floats,
    covariance: Floats,
    logs: Floats,
    shrinkage: Floats,
) -> None:
    """Fisher scoring, for each output by itself. `data` has z, a, b and c, by (output, index).

    `coefficients` start as the prior's centres, `logs` as a guess of log q, and `covariance` as
    zeros. `shrinkage` becomes the weight of the trend in `logs`, against that of the index's own z.
    """
    rows, size = design.shape
    precision, shift, working = np.zeros((size, size)), np.zeros(size), np.zeros(rows)
    for o in range(len(logs)):
        for step in range(_STEPS):
            for p in range(size):
                prior = (dof[p] * scales[p] ** 2 + shift[p] ** 2) / (dof[p] + 1)
                for k in range(p):
                    precision[p, k] = 0.0
                loose = (1 + _LOOSE_START / dof[p] ** 2) * scales[p] ** 2
                precision[p, p], shift[p] = 1 / (prior if step else loose), 0.0
            for i in range(rows):
                inverse = math.exp(-logs[o, i])
                noise = data[1, o, i] + inverse * (data[2, o, i] + inverse * data[3, o, i])
                score = min(data[0, o, i] * inverse - 1, _LONGEST_STEP + 4 * math.sqrt(noise))
                weight = 1 / (noise + scatter * scatter)
                working[i], shrinkage[o, i] = logs[o, i] + score, noise * weight
                for p in range(size):
                    working[i] -= design[i, p] * coefficients[o, p]
                for p in range(size):
                    if design[i, p]:
                        shift[p] += weight * design[i, p] * working[i]
                        for k in range(p + 1):
                            precision[p, k] += weight * design[i, p] * design[i, k]
            _factorise(precision)
            _solve(precision, shift)
            longest = _LONGEST_STEP if step else _FIRST_STEP
            for i in range(rows):
                change = (1 - shrinkage[o, i]) * working[i] - logs[o, i]
                for p in range(size):
                    change += design[i, p] * (coefficients[o, p] + shrinkage[o, i] * shift[p])
                logs[o, i] += (_DAMPING if step else 1.0) * min(max(change, -longest), longest)
        for p in range(size):
            coefficients[o, p] += shift[p]
            covariance[o, p, p] = 1.0
            _solve(precision, covariance[o, p])
