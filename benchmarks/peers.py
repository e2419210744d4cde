"""Time to reach an error, beside qmcpy's multilevel methods. Needs `pip install qmcpy`.

Solvers miss or overshoot a tolerance by different amounts. So each peer is compared with the time
that mimc takes to reach the peer's true RMSE, interpolated between runs at several tolerances.
Times are CPU seconds on one core, after a first run that pays for imports and compilation.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from kernel import scipy_losses
from scipy.special import ndtri

import mimc_core as mimc
from mimc_gbm import GBM
from mimc_zakai import Zakai

try:
    import qmcpy
except ImportError:
    raise SystemExit("This benchmark needs qmcpy: pip install qmcpy") from None

ZAKAI = Zakai()
ASIAN = GBM(payoff="geometric-asian")
NODES_IN_CACHE = 2**15


class ZakaiLevel(qmcpy.CustomFun):
    """The same scheme and meshes along the diagonal, solved by SciPy for many paths at once."""

    def __init__(self, sampler, blocked, level=None):
        # Without a level it is the template from which qmcpy spawns the levels.
        shape, level = ((), 0) if level is None else ((2,), level)
        # qmcpy's Gaussian measure would multiply by a dense identity matrix.
        super().__init__(qmcpy.Uniform(sampler), self.coarse_and_fine, dimension_indv=shape)
        self.sampler, self.level, self.multilevel = sampler, level, True
        self.blocked = blocked
        self.cost = sum(ZAKAI.work((at, at)) for at in (level, level - 1) if at >= 0)

    def coarse_and_fine(self, uniforms):
        level, losses = self.level, np.zeros((2, len(uniforms)))
        batch = max(
            64, NODES_IN_CACHE // ZAKAI.grid(level).nodes if self.blocked else len(uniforms)
        )
        for first in range(0, len(uniforms), batch):
            rows = slice(first, first + batch)
            dw = ndtri(uniforms[rows]) * (ZAKAI.T / self.d) ** 0.5
            losses[1, rows] = scipy_losses(ZAKAI, (level, level), dw)
            if level:
                coarse = dw.reshape(len(dw), -1, 4).sum(2)
                losses[0, rows] = scipy_losses(ZAKAI, (level - 1, level - 1), coarse)
        return losses

    def dimension_at_level(self, level):
        return ZAKAI.steps(int(level))

    def _spawn(self, level, sampler):
        return ZakaiLevel(sampler, self.blocked, int(level))


def peer_zakai(blocked, tol, seed):
    integrand = ZakaiLevel(qmcpy.IIDStdUniform(ZAKAI.steps(0), seed=seed), blocked)
    return qmcpy.CubMLMC(integrand, rmse_tol=tol).integrate()[0]


def peer_asian(method, points, tol, seed):
    option = qmcpy.FinancialOption(
        points(seed=seed),
        option="ASIAN",
        asian_mean="GEOMETRIC",
        volatility=ASIAN.sigma,
        start_price=ASIAN.S0,
        strike_price=ASIAN.K,
        interest_rate=ASIAN.r,
        t_final=ASIAN.T,
    )
    return method(option, rmse_tol=tol).integrate()[0]


def ours(problem, sampling, tol, seed):
    return mimc.estimate(problem, tol, seed=seed, sampling=sampling, backend="serial").estimate


class Row(NamedTuple):
    tol: float
    seeds: int
    rmse: float
    seconds: float


def measure(solve, truth, tol, seeds):
    solve(10 * tol, seeds)
    start = time.process_time()
    errors = np.array([solve(tol, seed) - truth for seed in range(seeds)])
    return Row(tol, seeds, np.sqrt(np.mean(errors**2)), (time.process_time() - start) / seeds)


def seconds_to_reach(rmse, rows):
    """Interpolated in logarithms. Past the loosest run its time stands; past the tightest, none."""
    errors, seconds = np.log(sorted((row.rmse, row.seconds) for row in rows)).T
    return np.exp(np.interp(np.log(rmse), errors, seconds, left=np.nan))


def compare(title, problem, sampling, tols, seeds, peers):
    """`peers` holds a name, a solver, a tolerance and a number of seeds for each row."""
    print(f"\n### {title}\n\nA ratio is the peer's time over that of mimc.\n")
    print("| Solver | tol | Seeds | True RMSE | Seconds | Ratio at that tol | Ratio at that RMSE |")
    print("|---|---|---|---|---|---|---|")

    def show(name, row, rest):
        cells = f"{row.tol:g} | {row.seeds} | {row.rmse:.2e} | {row.seconds:.3g}"
        print(f"| {name} | {cells} | {rest} |", flush=True)

    truth = problem.exact_value()
    rows = [measure(partial(ours, problem, sampling), truth, tol, seeds) for tol in tols]
    for row in rows:
        show(f"mimc, `{sampling}`", row, " | ")
    for name, solve, tol, peer_seeds in peers:
        row = measure(solve, truth, tol, peer_seeds)
        needed = seconds_to_reach(row.rmse, rows)
        at_rmse = "out of range" if np.isnan(needed) else f"{row.seconds / needed:.1f}"
        show(name, row, f"{row.seconds / rows[tols.index(tol)].seconds:.1f} | {at_rmse}")


def asian_peers(methods, label, points, tol, seeds):
    return [
        (f"{name}{label}", partial(peer_asian, getattr(qmcpy, name), points), tol, seeds)
        for name in methods
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="too few seeds to trust an RMSE")
    parser.add_argument("--only", choices=["zakai", "asian"])
    options = parser.parse_args()

    def seeds(full):
        return max(2, full // 8) if options.quick else full

    print(
        f"qmcpy {qmcpy.__version__}. An RMSE from n seeds is uncertain by 1 / sqrt(2n) of itself."
    )
    if options.only != "asian":
        peers = [
            (f"CubMLMC, SciPy {how}", partial(peer_zakai, blocked), 1e-4, seeds(16))
            for how, blocked in [("on all paths at once", False), ("in cache-sized blocks", True)]
        ]
        compare("Zakai", ZAKAI, "random", [2e-4, 1e-4, 5e-5, 2.5e-5], seeds(48), peers)
    if options.only != "zakai":
        iid = ["CubMLMC", "CubMLMCCont"]
        peers = asian_peers(iid, "", qmcpy.IIDStdUniform, 1e-2, seeds(16))
        title = "Geometric Asian call"
        compare(f"{title}, random points", ASIAN, "random", [2e-2, 1e-2, 5e-3], seeds(32), peers)
        peers = []
        # qmcpy's examples use 32 replications. It is faster with fewer, and slower on lattices.
        for replications, tol, count in [(8, 1e-2, 32), (8, 1e-3, 24), (32, 1e-3, 8)]:
            net = partial(qmcpy.DigitalNetB2, replications=replications)
            label = f", {replications} nets"
            peers += asian_peers(["CubMLQMC", "CubMLQMCCont"], label, net, tol, seeds(count))
        tols = [2e-2, 1e-2, 4e-3, 2e-3, 1e-3, 5e-4]
        compare(f"{title}, Sobol' points", ASIAN, "sobol", tols, seeds(48), peers)


if __name__ == "__main__":
    main()
