"""Draws docs/images/index-sets.png: the tutorial's runs of MLMC and of MIMC, side by side."""

import re
from pathlib import Path

from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import mimc_core as mimc

DOCS = Path(__file__).parents[1] / "docs"


def tutorial_model():
    text = (DOCS / "learning" / "tutorial.md").read_text(encoding="utf-8")
    namespace = {"__name__": "harvest"}
    exec(re.search(r"# file: harvest.py\n(.*?)```", text, re.DOTALL)[1], namespace)
    return namespace["harvest"]


def main() -> None:
    harvest = tutorial_model()
    runs = {name: mimc.estimate(harvest, 2e-3, method=name, seed=1) for name in ("mlmc", "mimc")}
    terms = [term for result in runs.values() for term in result.indices]
    shades = LogNorm(1, 30 * max(term.samples for term in terms))  # light enough to write on
    ticks = [range(max(term.index[d] for term in terms) + 1) for d in (0, 1)]
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for ax, (name, result) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        samples = [[float("nan")] * len(ticks[0]) for _ in ticks[1]]
        for term in result.indices:
            samples[term.index[1]][term.index[0]] = term.samples
            ax.text(*term.index, f"{term.samples:,}", ha="center", va="center", fontsize=8)
        ax.pcolormesh(*ticks, samples, norm=shades, cmap="YlGnBu", edgecolors="white", alpha=0.7)
        ax.set_title(f"{name.upper()}: samples at each index", loc="left", fontweight="bold")
        ax.set_title(f"work {result.work / 1e6:.1f} million", loc="right")
        ax.set(xlabel="level in space", ylabel="level in time", xticks=ticks[0], yticks=ticks[1])
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / "index-sets.png", dpi=100)


if __name__ == "__main__":
    main()
