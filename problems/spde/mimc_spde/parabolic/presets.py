"""Equations whose answers are known."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "spde-heat": {
        "tol": 2e-4,
        "problem": {"name": "spde", "T": 0.25, "quantity": "integral(u**2)"},
    },
    "spde-allen-cahn": {
        "tol": 2e-4,
        "problem": {
            "name": "spde",
            "T": 1.5,
            "drift": "4 * (u - u**3)",
            "quantity": "integral(u**2)",
        },
    },
    "spde-burgers": {
        "tol": 1e-3,
        "problem": {
            "name": "spde",
            "T": 0.5,
            "boundary": "periodic",
            "diffusion": 0.05,
            "drift": "-u * u_x",
            "volatility": 0.5,
            "spectrum": "scalar",
            "initial": "sin(2 * pi * x)",
            "quantity": ["u(0.25)", "integral(u^2)"],
        },
    },
    "spde-two-species": {
        "tol": 5e-3,
        "problem": {
            "name": "spde",
            "unknowns": {
                "u": {"diffusion": 0.1, "drift": "u - 2 * v", "volatility": 1},
                "v": {"diffusion": 0.05, "drift": "u - v"},
            },
            "quantity": ["integral(u^2)", "integral(v^2)"],
        },
    },
    "spde-wave": {
        "tol": 5e-4,
        "problem": {
            "name": "spde",
            "T": 0.75,
            "unknowns": {"u": {"drift": "v"}, "v": {"drift": "u_xx", "volatility": 1}},
            "quantity": "integral(u^2)",
        },
    },
}
