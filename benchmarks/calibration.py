"""Is the error bar true? Repeat runs over many seeds and compare with the known answers.

python benchmarks/calibration.py [--sampling sobol] [--seeds 200] [--only TEXT] [--quick]
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from hard_samplers import hard_cases

import mimc_core as mimc

STRATEGIES = ("adaptive", "total-degree", "full-tensor", "split-region")
PRESETS = ("zakai-compact", "zakai-coarse", "zakai-mlmc", "zakai-mlmc-explicit")
OTHER_PROBLEMS = {
    "zakai-absorbing": 3e-4,
    "zakai-monitored": 3e-4,
    "zakai-tranche": 2e-3,
    "zakai-distribution": 1e-2,
    "zakai-filter-linear": 3e-4,
    "zakai-filter-lognormal": 3e-4,
    "zakai-2d": 1e-3,
    "gbm": 2e-2,
    "gbm-geometric-asian": 1e-2,
    "gbm-lookback": 2e-2,
    "gbm-digital": 2e-2,
    "gbm-barrier": 2e-2,
}
MOST_TRUE_RMSE = 1.1


class Row(NamedTuple):
    """Errors are in units of the tolerance, for the output that fares worst."""

    name: str
    tol: float
    true_rmse: float
    error_of_true_rmse: float
    reported_rmse: float
    work: float
    missed: int
    warned: int

    @property
    def holds(self):
        honest = self.reported_rmse >= self.true_rmse - 2 * self.error_of_true_rmse
        return self.true_rmse <= MOST_TRUE_RMSE and honest and not self.missed


def preset(name, **changes):
    config = dict(mimc.registered("mimc_presets")[name])
    problem = dict(config["problem"], **changes.pop("problem", {}))
    sampler = mimc.registered("mimc_problems")[problem.pop("name")](**problem)
    return config | changes | {"problem": sampler}


def cases():
    """Each row's name and config."""
    for tol in (1e-3, 1e-4):
        for name in STRATEGIES:
            yield f"zakai, {name}", preset("zakai", tol=tol, index_set=name)
        for name in PRESETS:
            yield name, preset(name, tol=tol)
    yield "zakai, mc", preset("zakai", tol=1e-3, method="mc")
    yield "zakai, rho = 0.7", preset("zakai", tol=3e-4, problem={"rho": 0.7})
    yield "zakai, x0 = 8 (rare loss)", preset("zakai", tol=1e-5, problem={"x0": 8.0})
    for name, tol in OTHER_PROBLEMS.items():
        yield name, preset(name, tol=tol)
    dated = {"dates": (2.5, 5.0)}
    yield "zakai-absorbing, two dates", preset("zakai-absorbing", tol=3e-4, problem=dated)
    for name, (sampler, tol) in hard_cases().items():
        yield name, {"problem": sampler, "tol": tol}


def calibrate(name, config, seeds, **overrides):
    results = [mimc.run(config, seed=seed, backend="serial", **overrides) for seed in seeds]
    tol, truth = config["tol"], np.atleast_1d(config["problem"].exact_value())
    squares = np.array([((result.estimate - truth) / tol) ** 2 for result in results])
    worst = squares.mean(axis=0).argmax()
    true_rmse = math.sqrt(squares[:, worst].mean())
    reported = [np.atleast_1d(result.rmse)[worst] / tol for result in results]
    return Row(
        name,
        tol,
        true_rmse,
        squares[:, worst].std() / math.sqrt(len(results)) / (2 * true_rmse or 1),
        math.sqrt(np.mean(np.square(reported))),
        np.mean([result.work for result in results]),
        sum(not result.converged for result in results),
        sum(bool(result.warnings) for result in results),
    )


def _calibrate_case(position, **options):
    return calibrate(*list(cases())[position], **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampling", default="random")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="rows whose name has this text")
    parser.add_argument("--quick", dest="seeds", action="store_const", const=10)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    chosen = [at for at, (name, _) in enumerate(cases()) if arguments.only in name]
    failed = []
    print("| Case | tol | True RMSE / tol | Reported / tol | Work | Runs that warned |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        work = partial(_calibrate_case, seeds=seeds, sampling=arguments.sampling)
        for row in pool.map(work, chosen):
            print(
                f"| {row.name} | {row.tol:.2g} "
                f"| {row.true_rmse:.2f} ± {row.error_of_true_rmse:.2f} "
                f"| {row.reported_rmse:.2f} | {row.work:.2g} | {row.warned} |",
                flush=True,
            )
            failed += [] if row.holds else [f"{row.name} ({row.missed} runs fell short)"]
    raise SystemExit(f"The error bar fails in: {'; '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
