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
}
