"""The true and the reported error of statistics whose values are known.

python benchmarks/statistic_cases.py [--sampling sobol] [--seeds 200] [NAME ...]
python benchmarks/statistic_cases.py --against-mc
"""

import argparse
import math
import time

import numpy as np
from scipy import integrate, stats

import mimc_core as mimc
from mimc_gbm import GBM
from mimc_zakai import Zakai
from mimc_zakai.credit import Spreads

LEVEL = 0.99
VOLATILITY, OBSERVED, OBSERVATION_ERROR = 0.2, 1.2, 0.2


def price(z):
    """The discounted price at T = 1, given the Brownian motion's end."""
    return 100 * np.exp(VOLATILITY * z - VOLATILITY**2 / 2)


def loss(z):
    """The default Zakai loss, given the market factor's end in standard deviations."""
    return stats.norm.cdf((z - 5.405) / 2)


def expectation(function, start=-10.0):
    return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), start, 10, epsabs=1e-13)[0]


def tail_truths(rising):
    z, mean = stats.norm.ppf(LEVEL), expectation(rising)
    return {
        "variance": expectation(lambda z: (rising(z) - mean) ** 2),
        "quantile": float(rising(z)),
        "shortfall": expectation(rising, z) / (1 - LEVEL),
    }


def euler(index, noise):
    return np.prod(1 + VOLATILITY * noise.brownian(2 ** index[0], 1.0), axis=1)


def likelihood(x):
    return np.exp(-(((x - OBSERVED) / OBSERVATION_ERROR) ** 2) / 2)


@mimc.model(ndim=1, work=lambda index: 2 ** index[0])
def offset(index, noise):
    return 1e9 + 100 * euler(index, noise)


@mimc.model(ndim=1, work=lambda index: 2 ** index[0])
def weighted(index, noise):
    x = euler(index, noise)
    return np.stack([x * likelihood(x), likelihood(x)], axis=1)


def ratio(means):
    return means[0] / means[1]


def statistic_cases():
    """For each name, a config and the true value."""
    cases, stock = {}, GBM(K=1e-30)  # a call with no strike is the stock

    def add(name, problem, tol, statistic, truth, **more):
        cases[name] = {"problem": problem, "tol": tol, "statistic": statistic, **more}, truth

    for name, problem, rising, tols in (
        ("gbm", stock, price, (2.0, 0.7, 0.8)),
        ("zakai", Zakai(), loss, (1e-5, 2.5e-3, 3e-3)),
    ):
        for (kind, truth), tol in zip(tail_truths(rising).items(), tols, strict=True):
            statistic = kind if kind == "variance" else {"name": kind, "level": LEVEL}
            add(f"{name}-{kind}", problem, tol, statistic, truth)
    add("offset-variance", offset, 3.0, "variance", tail_truths(price)["variance"])
    evidence = expectation(lambda z: likelihood(price(z) / 100))
    posterior = expectation(lambda z: price(z) / 100 * likelihood(price(z) / 100)) / evidence
    add("posterior-mean", weighted, 5e-4, mimc.FunctionOfMeans(ratio), posterior)
    tranches = Zakai(functional="tranche", dates=[1.0, 2.0, 3.0, 4.0, 5.0])
    add("zakai-spreads", tranches, 4.0, "spreads", Spreads().exact_value(tranches))
    density = Zakai(functional="density")
    add("zakai-density", density, 2e-4, "mean", density.exact_value(), norm="rms")
    points = [70.0, 85.0, 100.0, 115.0, 140.0]
    chances = stats.norm.cdf(np.log(np.divide(points, 100)) / VOLATILITY + VOLATILITY / 2)
    add("gbm-cdf", stock, 2.5e-3, {"name": "cdf", "points": points}, chances.tolist())
    return cases


def solve(config, **more):
    keys = {"backend": "serial"} | config | more
    return mimc.estimate(keys.pop("problem"), **keys)


def row(name, config, truth, sampling, seeds):
    """Of several outputs, the worst; under `rms`, the root mean square."""
    began = time.process_time()
    runs = [solve(config, sampling=sampling, seed=seed) for seed in range(seeds)]
    seconds = (time.process_time() - began) / seeds
    over_outputs = np.mean if config.get("norm") == "rms" else np.max
    true, reported = (
        math.sqrt(over_outputs(np.mean(np.square(errors), axis=0))) / config["tol"]
        for errors in ([np.subtract(r.estimate, truth) for r in runs], [r.rmse for r in runs])
    )
    converged = sum(run.converged for run in runs)
    figures = f"{true:.2f} | {reported:.2f} | {converged} | {seconds:.2f}"
    return f"| `{name}` | {config['tol']:g} | {figures} |"


def against_mc(seeds):
    config, truth = statistic_cases()["zakai-shortfall"]
    config = config | {"tol": None}
    for method, rel_tol, count in (("mimc", 0.01, seeds), ("mc", 0.02, 1)):
        runs = [solve(config, method=method, rel_tol=rel_tol, seed=seed) for seed in range(count)]
        work = np.mean([run.work for run in runs])
        error = math.sqrt(np.mean([(run.estimate / truth - 1) ** 2 for run in runs]))
        print(f"| `{method}` | {rel_tol:.0%} | {count} | {work:.1e} | {error:.2%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--sampling", default="random")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--against-mc", action="store_true")
    options, cases = parser.parse_args(), statistic_cases()
    if options.against_mc:
        return against_mc(options.seeds)
    print("| Case | tol | True RMSE / tol | Reported / tol | Converged | Seconds a run |")
    print("|---" * 6 + "|")
    for name in options.names or cases:
        print(row(name, *cases[name], options.sampling, options.seeds), flush=True)


if __name__ == "__main__":
    main()
