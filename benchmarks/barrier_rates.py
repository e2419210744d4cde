"""How the Zakai problem's mixed differences decay with a barrier, which theory does not cover."""

import argparse
import math

import numpy as np

import mimc_core as mimc
from mimc_zakai import Zakai


def survey(problem, corner, samples):
    result = mimc.rates(problem, max_index=corner, samples=samples, seed=1)
    return {tuple(row.index): row for row in result.indices}


def exponent(rows, line, moment):
    """By how many powers of 2 a moment falls at each step along `line`, by least squares."""
    sizes = [math.log2(abs(getattr(rows[index], moment))) for index in line]
    return -np.polyfit(range(len(line)), sizes, 1)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer samples")
    samples = 64 if parser.parse_args().quick else 4000
    lines = {
        "(2..5, 0)": [(level, 0) for level in range(2, 6)],
        "(0, 1..3)": [(0, level) for level in range(1, 4)],
        "(2..5, 3)": [(level, 3) for level in range(2, 6)],
        "(5, 1..3)": [(5, level) for level in range(1, 4)],
        "(1..3, 1..3)": [(level, level) for level in range(1, 4)],
    }
    columns = {}
    for boundary in ("none", "monitored", "absorbing"):
        # The loss is linear in the noise of each step, so its mean is the same without noise.
        means = survey(Zakai(boundary=boundary, rho=0), (5, 3), 8)
        variances = survey(Zakai(boundary=boundary), (5, 3), samples)
        columns[boundary] = [
            f"{exponent(means, line, 'mean'):.1f}, {exponent(variances, line, 'variance'):.1f}"
            for line in lines.values()
        ]
    print("| Indices | Cost | " + " | ".join(f"`{name}`" for name in columns) + " |")
    print("|---" * (2 + len(columns)) + "|")
    for (name, line), *cells in zip(lines.items(), *columns.values(), strict=True):
        cost = np.subtract(line[1], line[0]) @ (1, 2)
        print(f"| {name} | {cost} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
