"""Regenerate the paper's two tables and all its figures: python -m benchmarks.paper"""

import argparse
import json
import sys
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from . import figures_cost, figures_levels, figures_waves
from .measure import FULL, QUICK, measure
from .summary import summary
from .tables import comparisons

# Each figure's file name, what draws it, and its size in inches.
FIGURES = {
    "index-sets": (figures_levels.index_sets, (9, 3.3)),
    "theta": (figures_waves.theta, (5.2, 3.8)),
    "contours-wide": (partial(figures_levels.contours, label="MIMC, wide"), (7.6, 4.1)),
    "contours-compact": (partial(figures_levels.contours, label="MIMC, compact"), (7.6, 4.1)),
    "boundary-levels": (figures_levels.boundary_levels, (8, 3.6)),
    "profit": (figures_levels.profits, (7.6, 3.9)),
    "alpha": (figures_cost.cost_against_alpha, (5.2, 3.8)),
    "complexity": (figures_cost.complexity, (10, 3.7)),
    "high-waves": (figures_waves.high_waves, (5.2, 3.8)),
}


def _arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer samples and tolerances")
    parser.add_argument("--out", type=Path, default="out/paper", help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=1, help="default: %(default)s")
    parser.add_argument("--redraw", action="store_true", help="use the data.json in OUT")
    arguments = parser.parse_args()
    if arguments.seed < 0:
        parser.error("--seed must be 0 or more")
    if arguments.redraw and not (arguments.out / "data.json").is_file():
        parser.error(f"{arguments.out} has no data.json: run without --redraw first")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.out}: {error.strerror}")
    return arguments


def main():
    arguments = _arguments()
    saved = arguments.out / "data.json"
    if not arguments.redraw:
        saved.write_text(json.dumps(measure(QUICK if arguments.quick else FULL, arguments.seed)))
    data = json.loads(saved.read_text())
    for name, (draw, size) in FIGURES.items():
        figure = Figure(size, dpi=90, layout="constrained")
        draw(figure, data)
        figure.savefig(arguments.out / f"{name}.png")
    print(text := summary(data))
    pictures = [f"![{name}]({name}.png)" for name in FIGURES]
    (arguments.out / "summary.md").write_text("\n\n".join([text, "## Figures", *pictures]) + "\n")
    print(f"\nThe tables and {len(FIGURES)} figures are in {arguments.out}.", file=sys.stderr)
    # A few hundred of these heavy-tailed samples are too few to judge the tables by.
    if not data["quick"] and not all(each.agrees.all() for each in comparisons(data).values()):
        sys.exit("Some entries of the tables disagree with the paper's.")


if __name__ == "__main__":
    main()
