"""The method "blue" beside MXMCPy's best estimator, on the lists of ensembles.py.

pip install mxmcpy torch
python benchmarks/ensemble_peer.py [--budget 100] [--seeds 100] [LIST ...]

Both pay for their pilots. MXMCPy is tried with two sizes of pilot, and is credited with the better.
After each pilot, it takes the estimator for which it predicts the least variance. On `column`, it
can meet a singular matrix and raise an error.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
from ensembles import ENSEMBLES, squares
from mxmc import Estimator, Optimizer

ALGORITHMS = ["mfmc", "mlmc", "acvmf", "acvis", "wrdiff"]
PILOTS = [12, 24]


def peer_estimate(ensemble, budget, pilot, seed):
    rng = np.random.default_rng(seed)
    functions, costs = ensemble.functions[::-1], np.array(ensemble.costs[::-1])  # the best first
    inputs = rng.random((pilot, ensemble.inputs))
    values = np.array([function(*inputs.T) for function in functions])
    optimizer, plans = Optimizer(costs, np.cov(values)), []
    for name in ALGORITHMS:
        with suppress(Exception):  # not every algorithm suits every covariance
            plans.append(optimizer.optimize(name, budget - pilot * costs.sum()))
    plans = [plan for plan in plans if 0 < plan.variance < np.inf]
    if not plans:
        return values[0].mean()
    allocation = min(plans, key=lambda plan: plan.variance).allocation
    inputs = rng.random((allocation.num_total_samples, ensemble.inputs))
    shares = zip(functions, allocation.allocate_samples_to_models(inputs), strict=True)
    outputs = [function(*each.T) for function, each in shares]
    return Estimator(allocation, np.cov(values)).get_estimate(outputs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", default=["monomials", "tunable", "ishigami"])
    parser.add_argument("--budget", type=float, default=100)
    parser.add_argument("--seeds", type=int, default=100)
    options = parser.parse_args()
    budget, seeds = options.budget, range(options.seeds)
    warnings.simplefilter("ignore")
    print("| List | Work x MSE / least: `blue` | MXMCPy |\n|---|---|---|")
    for name in options.lists:
        ensemble = ENSEMBLES[name]
        ours = np.mean([squares(name, n, method="blue", max_work=budget)[0] for n in seeds])
        estimates = [[peer_estimate(ensemble, budget, pilot, n) for n in seeds] for pilot in PILOTS]
        theirs = ((np.array(estimates) - ensemble.mean) ** 2).mean(axis=1).min()
        scale = budget / ensemble.least
        print(f"| {name} | {scale * ours:.3g} | {scale * theirs:.3g} |", flush=True)


if __name__ == "__main__":
    main()
