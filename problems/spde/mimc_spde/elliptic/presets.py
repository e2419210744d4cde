"""Standard tests of multilevel and multi-index Monte Carlo."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "elliptic-3d": {
        "tol": 1e-3,
        "sampling": "sobol",
        "problem": {
            "name": "elliptic",
            "domain": [[0, 1], [0, 1], [0, 1]],
            "coefficient": "1 + exp(Y1 * (2 * sin(pi*x1) * cos(pi*x2) * sin(pi*x3))"
            " + Y2 * (2 * cos(4*pi*x1) * sin(4*pi*x2) * sin(4*pi*x3)))",
            "inputs": {
                "Y1": {"distribution": "uniform", "low": -1, "high": 1},
                "Y2": {"distribution": "uniform", "low": -1, "high": 1},
            },
            "parameters": {"sigma": 0.16},
            "quantity": "100 / (2 * pi * sigma^2)^1.5"
            " * integral(u * exp(-((x1 - 0.5)^2 + (x2 - 0.2)^2 + (x3 - 0.6)^2) / (2 * sigma^2)))",
            "cells": 16,
        },
    },
    "elliptic-lognormal": {
        "tol": 2e-4,
        "sampling": "sobol",
        "problem": {
            "name": "elliptic",
            "domain": [[0, 1], [0, 1]],
            "coefficient": "exp(z)",
            "field": {"covariance": "matern", "length": 0.5, "smoothness": 2, "variance": 1},
            "quantity": "u(0.5, 0.5)",
            "cells": 8,
            "terms": 128,
        },
    },
    "elliptic-flow-cell": {
        "tol": 5e-3,
        "problem": {
            "name": "elliptic",
            "coefficient": "exp(z)",
            "field": {"covariance": "exponential", "length": 0.3, "separable": True},
            "source": 0,
            "boundary": {
                "left": {"value": 1},
                "right": {"value": 0},
                "bottom": "neumann",
                "top": "neumann",
            },
            "quantity": "log(flux(right))",
        },
    },
}
