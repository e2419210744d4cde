"""MIMC against MLMC and plain Monte Carlo, on Allen-Cahn and on the 3-D elliptic problem.

Prints a table and draws docs/images/spde-methods.png. All runs are on random points.
"""

from pathlib import Path

from matplotlib.figure import Figure

import mimc_core as mimc

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "spde-methods.png"
TOLERANCES = {"spde-allen-cahn": [2e-3, 5e-4, 1.25e-4], "elliptic-3d": [1e-2, 3e-3, 1e-3]}
METHODS = ("mimc", "mlmc", "mc")


def described(row):
    return f"{row.work:.1e} ({row.seconds:.2g} s)" + "*" * (row.status == "predicted")


def main():
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    print("| Problem | tol | MIMC | MLMC | MC |\n|---|---|---|---|---|")
    for ax, (name, tolerances) in zip(figure.subplots(1, 2), TOLERANCES.items(), strict=True):
        preset = mimc.registered("mimc_presets")[name]
        configs = {method.upper(): {**preset, "method": method} for method in METHODS}
        comparison = mimc.compare(
            configs, tolerances, repeats=3, predict_above=60, seed=1, sampling="random"
        )
        for tol in tolerances:
            rows = [described(row) for row in comparison.rows if row.tol == tol]
            print(f"| `{name}` | {tol:g} | {' | '.join(rows)} |", flush=True)
        mimc.plots.cost(comparison, "tol2_work", ax=ax)
        ax.set_title(name, loc="left")
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
