"""What derivatives and sweeps cost beside plain runs. `calibration.py` has their error bars.

python benchmarks/sweeps.py [--sampling sobol] [--seeds 20]
"""

import argparse
import math

import numpy as np
from scipy import integrate, special, stats

import mimc_core as mimc

X0, MU, T = 5.0, 0.081, 5.0  # the defaults of `zakai`
RHOS = [0.1, 0.2, 0.3, 0.4, 0.5]
LOSS_IN_X0 = -stats.norm.pdf((X0 + MU * T) / math.sqrt(T)) / math.sqrt(T)
SPREADS_IN_RHO = [-223.190, 148.002, 40.605]  # in basis points, by quadrature
MEZZANINE = {"attachments": (0.03, 0.06)}


def over_paths(function, rho):
    """The mean of a function of the loss, which is known given the market factor's end z."""

    def weighted(z):
        loss = special.ndtr(-(X0 + MU * T + math.sqrt(rho * T) * z) / math.sqrt((1 - rho) * T))
        return function(loss) * math.exp(-z * z / 2) / math.sqrt(math.tau)

    return integrate.quad(weighted, -9, 9, points=np.arange(-4, 0, 0.5), epsabs=1e-13, limit=500)[0]


def mezzanine(loss):
    return min(max(0.6 * loss - 0.03, 0), 0.03) / 0.03


@mimc.model(work=lambda index: 2 ** index[0])
def bare_digital(index, noise, strike=1.0):
    """An indicator, which on each path has the derivative 0 or none."""
    dw = noise.brownian(2 ** index[0], 1.0)
    return np.prod(1 + 0.05 / dw.shape[1] + 0.2 * dw, axis=1) > strike


def derivative_cases():
    """Each row's name, its preset or sampler, the keys that it changes, and the truth."""
    density = stats.norm.pdf(0.15) / 0.2  # of S(1) / S(0) at 1, for the drift 0.05
    # The mean loss does not depend on rho.
    in_rho = (over_paths(np.square, 0.2001) - over_paths(np.square, 0.1999)) / 0.0002
    rows = [
        ("zakai in x0", "zakai", "x0", {"tol": 3e-4}, LOSS_IN_X0),
        ("zakai in mu", "zakai", "mu", {"tol": 1.5e-3}, T * LOSS_IN_X0),
        ("zakai-spreads in rho", "zakai-spreads", "rho", {"tol": 20.0}, SPREADS_IN_RHO),
        ("zakai's variance in rho", "zakai", "rho", {"tol": 1e-4, "statistic": "variance"}, in_rho),
        ("gbm-digital in S0", "gbm-digital", "S0", {"tol": 5e-3}, math.exp(-0.05) * density),
        ("a bare digital in its strike", bare_digital, "strike", {"tol": 0.05}, -density),
    ]
    for name, source, option, keys, truth in rows:
        yield f"derivative of {name}", source, keys | {"derivative": f"problem.{option}"}, truth


def sweep_cases():
    keys = {"tol": 2e-3, "problem": MEZZANINE, "sweep": {"problem.rho": RHOS}}
    truth = [over_paths(mezzanine, rho) for rho in RHOS]
    yield "sweep of a tranche over five rho", "zakai-tranche", keys, truth


def mean_work(seeds, source, **keys):
    runs = [mimc.run(source, seed=seed, backend="serial", **keys) for seed in range(seeds)]
    assert all(run.converged for run in runs)
    return np.mean([run.work for run in runs])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampling", default="random")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()

    def work(source, **keys):
        return mean_work(arguments.seeds, source, sampling=arguments.sampling, **keys)

    print("| Run | Goal | Work | Over that of | Ratio |\n|---|---|---|---|---|")
    for rel_tol in (0.05, 0.01):
        value = work("zakai", rel_tol=rel_tol)
        for option in ("x0", "mu"):
            own = work("zakai", rel_tol=rel_tol, derivative=f"problem.{option}")
            row = f"`zakai`'s derivative in {option} | rel_tol {rel_tol:g} | {own:.2g} | the value"
            print(f"| {row} | {own / value:.2f} |", flush=True)
    sweeps = [
        ("zakai-tranche", "rho", RHOS, 2e-3, MEZZANINE),
        ("zakai", "x0", [4.0, 4.5, 5.0], 3e-4, {}),
        ("gbm", "K", [80, 90, 100, 110, 120], 0.05, {}),
    ]
    for source, option, values, tol, problem in sweeps:
        costliest = max(work(source, tol=tol, problem=problem | {option: each}) for each in values)
        own = work(source, tol=tol, problem=problem, sweep={f"problem.{option}": values})
        row = f"`{source}` at {len(values)} values of {option} | tol {tol:g} | {own:.2g}"
        ratio = own / len(values) / costliest
        print(f"| {row} | {len(values)} runs of the costliest | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
