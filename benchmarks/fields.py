"""The speed of the Gaussian fields. `--largest` adds the set-up of the largest expansions."""

import argparse
import time

import numpy as np

import mimc_core as mimc
from mimc_spde.fields import GaussianField

COVARIANCES = {
    "Matern, nu 2, length 0.5": {"smoothness": 2, "length": 0.5},
    "exponential, length 0.3": {"covariance": "exponential", "length": 0.3},
}
CELLS, TERMS, POINTS, SCRAMBLINGS = 16, 256, 1024, 32


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def set_up(counts):
    print("| Axes | " + " | ".join(f"{terms:,} terms" for terms in counts) + " |")
    print("|---" * (1 + len(counts)) + "|")
    for axes in (1, 2, 3):
        field = GaussianField(domain=[[0, 1]] * axes, covariance="exponential", length=0.25)
        totals = np.cumsum([seconds(field.missing_variance, terms) for terms in counts])
        cells = (
            f"{total:.1f} s, {100 * field.missing_variance(terms):.2g}%"
            for total, terms in zip(totals, counts, strict=True)
        )
        print(f"| {axes} | " + " | ".join(cells) + " |", flush=True)


def expanded(field, noise):
    return field.karhunen_loeve(noise, TERMS).on_grid([np.linspace(0, 1, CELLS + 1)] * 2)


def embedded(field, noise):
    return field.circulant(noise, CELLS)


def sobol_gain(draw, field):
    """The variance of a mean over random points, divided by that over as many Sobol' points."""
    copies = mimc.SobolNoise.replicates
    values = np.empty((SCRAMBLINGS // copies, POINTS, copies))
    for seed, start in np.ndindex(len(values), POINTS // 64):
        noise = mimc.SobolNoise(64 * copies, seed, start=start * 64 * copies)
        averages = np.exp(draw(field, noise)).mean(axis=(1, 2))
        values[seed, start * 64 : (start + 1) * 64] = averages.reshape(64, copies)
    return values.var() / POINTS / values.mean(axis=1).var(ddof=1)


def sampling():
    print("| Covariance | Method | Normals | Microseconds a sample | Sobol' gain |")
    print("|---" * 5 + "|")
    for name, options in COVARIANCES.items():
        field = GaussianField(domain=[[0, 1]] * 2, **options)
        for method, draw in (("karhunen_loeve", expanded), ("circulant", embedded)):
            draw(field, noise := mimc.Noise(1))
            normals = sum(width for _, width in noise.draws)
            each = min(seconds(draw, field, mimc.Noise(256)) for _ in range(3)) / 256
            gain = sobol_gain(draw, field)
            print(f"| {name} | `{method}` | {normals:,} | {1e6 * each:.0f} | {gain:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", action="store_true")
    largest = parser.parse_args().largest
    GaussianField(covariance="gaussian").missing_variance(1)  # imports SciPy
    set_up([64, 256, 1024, *([4096] if largest else [])])
    print()
    sampling()
