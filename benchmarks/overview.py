"""Draws docs/images/overview.png, the README's picture."""

from pathlib import Path

from matplotlib.figure import Figure

import mimc_core as mimc

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "overview.png"


def main() -> None:
    result = mimc.run("zakai", tol=2e-5, seed=1)
    methods = {"MIMC": "zakai", "MLMC": "zakai-mlmc"}
    comparison = mimc.compare(methods, [3e-4, 1e-4, 3e-5, 1e-5], seed=1, predict_above=60)
    figure = Figure(figsize=(12.5, 3.9))
    figure.set_layout_engine("constrained", wspace=0.06)
    left, middle, right = figure.subplots(1, 3)
    mimc.plots.index_set(result, ax=left)
    mimc.plots.contours(result, "variance", ax=middle)
    mimc.plots.cost(comparison, "tol2_work", ax=right)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
