"""Does the error bar hold on problems that are drawn at random? Each is run once.

python benchmarks/drawn.py [--sampling sobol] [--draws 400] [--first 0] [FAMILY ...]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import equation_families  # noqa: F401 (it adds to FAMILIES)
import numpy as np
from families import FAMILIES, draw

import mimc_core as mimc

MAX_WORK = 1e8
LEAST_CONVERGED, MOST_RMSE, FAR, MOST_FAR = 0.97, 1.15, 4, 0.005


class Row(NamedTuple):
    """The errors are those of the runs that converged, in units of the tolerance."""

    converged: float
    rmse: float
    far: float
    work: float
    """The geometric mean."""

    @property
    def holds(self):
        return self.converged >= LEAST_CONVERGED and self.rmse <= MOST_RMSE and self.far <= MOST_FAR


def outcome(name, number, **keys):
    """Whether one draw converged, its work, and then the error of each output."""
    sampler, truth, own = draw(name, number)
    keys = {"max_work": MAX_WORK, "backend": "serial", **own, **keys}
    try:
        result = mimc.run(sampler, seed=number, **keys)
    except mimc.SamplerError:  # several early failures, by bad luck
        return False, 1.0, *np.ravel(truth)
    tol = own["tol"] if "tol" in own else own["rel_tol"] * abs(truth)
    return result.converged, result.work, *np.ravel(np.abs(result.estimate - truth) / tol)


def summary(outcomes):
    table = np.array(list(outcomes))
    errors = table[table[:, 0] > 0, 2:]
    rmse, far = np.sqrt((errors**2).mean(axis=0)).max(), (errors > FAR).any(axis=1).mean()
    return Row(table[:, 0].mean(), rmse, far, np.exp(np.log(table[:, 1]).mean()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--sampling", default="random")
    parser.add_argument("--method", default="mimc")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the number of the first draw")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    numbers, failed = range(options.first, options.first + options.draws), []
    print("| Family | Converged | RMSE / tol | Beyond 4 tol | Work |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(options.processes) as pool:
        for name in options.families:
            one = partial(outcome, name, sampling=options.sampling, method=options.method)
            row = summary(pool.map(one, numbers, chunksize=5))
            cells = f"{row.converged:.1%} | {row.rmse:.2f} | {row.far:.2%} | {row.work:.3g}"
            print(f"| `{name}` | {cells} |", flush=True)
            failed += [] if row.holds else [name]
    raise SystemExit(f"The error bar fails in: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
