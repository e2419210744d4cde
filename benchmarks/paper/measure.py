"""All that is sampled or slow to compute, as plain data that can be saved and drawn again."""

import sys
import time
from typing import NamedTuple

import numpy as np

import mimc_core as mimc
from mimc_zakai import Zakai, fourier

VARIANTS = {
    "wide": Zakai(),
    "compact": Zakai(scheme="compact"),
    "coarse": Zakai(scheme="compact", functional="rectangle"),
}

PRESETS = {
    "MLMC, explicit": "zakai-mlmc-explicit",
    "MLMC, wide": "zakai-mlmc",
    "MIMC, wide": "zakai",
    "MIMC, compact": "zakai-compact",
    "MIMC, coarse": "zakai-coarse",
}

INDEX_SET_TOL = 1e-4


class Size(NamedTuple):
    table_samples: dict[tuple[int, int], int]
    """The samples at each index up to a corner. Later boxes replace earlier ones."""
    other_samples: int
    exact_level: int
    repeats: dict[float, int]
    """How many runs of each method to make at a tolerance."""


FULL = Size({(5, 5): 10_000}, 4000, 7, {1e-3: 16, 3e-4: 16, 1e-4: 16, 3e-5: 6, 1e-5: 3})
QUICK = Size({(5, 5): 160, (5, 4): 480, (5, 2): 4000}, 400, 5, {1e-3: 4, 3e-4: 4, 1e-4: 4})


def _note(text):
    print(text, file=sys.stderr, flush=True)


def _sampled(size, seed):
    surveys = []
    for corner, samples in size.table_samples.items():
        _note(f"Sampling MIMC, wide up to {corner}, with {samples:,} paths at each index")
        surveys.append(mimc.rates("zakai", corner, samples, seed=seed).to_dict())
    rows = {tuple(row["index"]): row for survey in surveys for row in survey["indices"]}
    results = {"MIMC, wide": surveys[0] | {"indices": list(rows.values())}}
    for label in ("MIMC, compact", "MIMC, coarse", "MLMC, wide"):
        _note(f"Sampling {label} up to (4, 4), with {size.other_samples:,} paths at each index")
        results[label] = mimc.rates(PRESETS[label], (4, 4), size.other_samples, seed=seed).to_dict()
    return results


def _exact(size):
    _note("Computing exact moments")
    corner = (size.exact_level,) * 2
    results = {f"MIMC, {name}": fourier.exact_rates(p, corner) for name, p in VARIANTS.items()}
    for scheme in ("wide", "explicit"):
        results[f"MLMC, {scheme}"] = fourier.exact_rates(Zakai(scheme=scheme), corner, "mlmc")
    return {label: result.to_dict() for label, result in results.items()}


def _run(label, tol, seed):
    started = time.process_time()
    result = mimc.run(PRESETS[label], tol=tol, seed=seed, backend="serial")
    return {
        "method": label,
        "tol": tol,
        "work": result.work,
        "cpu_seconds": time.process_time() - started,
        "squared_error": (result.estimate - Zakai().exact_value()) ** 2,
    }


def _runs(size, seed):
    runs = []
    for label in PRESETS:
        _note(f"Running {label}")
        _run(label, 1e-3, seed)  # so that no timed run compiles or imports
        for tol, repeats in size.repeats.items():
            seeds = range(1000 * seed + len(runs), 1000 * seed + len(runs) + repeats)
            runs += [_run(label, tol, each) for each in seeds]
    return runs


def _index_sets(seed):
    """Runs on the paper's two shapes of index set."""
    shapes = {"zakai": "total-degree", "zakai-coarse": "split-region"}
    return {
        shape: mimc.run(preset, tol=INDEX_SET_TOL, index_set=shape, seed=seed).to_dict()
        for preset, shape in shapes.items()
    }


def measure(size, seed):
    wall, cpu = time.perf_counter(), time.process_time()
    data = {"sampled": _sampled(size, seed), "exact": _exact(size), "runs": _runs(size, seed)}
    data["index_sets"] = _index_sets(seed)
    times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    return data | times | {"quick": size == QUICK, "seed": seed}


def as_array(result, key):
    """One field of a saved `RatesResult`, with an axis for each direction that it refines."""
    rows = result["indices"]
    indices = np.array([row["index"] for row in rows])[:, : len(result["directions"])]
    values = np.full(indices.max(axis=0) + 1, np.nan)
    values[tuple(indices.T)] = [row[key] for row in rows]
    return values


def mean_of_runs(data, label, key):
    """The mean of `key` over a method's runs, by tolerance."""
    runs = [run for run in data["runs"] if run["method"] == label]
    tols = dict.fromkeys(run["tol"] for run in runs)
    return {tol: np.mean([run[key] for run in runs if run["tol"] == tol]) for tol in tols}
