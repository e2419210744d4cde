"""The Zakai equation in the plane: its kernel, its rates, and MIMC against MLMC.

python benchmarks/plane.py [kernel] [rates] [work] [--picture FILE] [--quick]
"""

import argparse
import time
import timeit
from functools import partial
from typing import NamedTuple

import numpy as np
from kernel import DrawnNoise

import mimc_core as mimc
from mimc_zakai import Zakai
from mimc_zakai.plane import Zakai2D

METHODS, SAMPLINGS = ("mimc", "mlmc"), ("random", "sobol")
# Runs for each tolerance. With none, the work is the median prediction of a few pilots.
RUNS = {1e-3: 4, 5e-4: 4, 2e-4: 3, 1e-4: 2, 1e-5: 0}
QUICK_RUNS = {2e-3: 1, 1e-3: 1, 5e-4: 0}
PILOTS = 3


class Cost(NamedTuple):
    work: float
    seconds: float | None = None
    error: float | None = None


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def nanoseconds(problem, index, paths, repeats):
    dw = mimc.Noise(paths).brownian(problem.steps(index[-1]), problem.T)
    solve = partial(problem.sample, [index], DrawnNoise(dw))
    seconds = min(timeit.repeat(solve, timer=time.thread_time, repeat=repeats, number=1))
    return 1e9 * seconds / (paths * problem.work(index))


def kernel_table(quick):
    cases = [((0, 0, 0), 2048), ((2, 2, 2), 16), ((7, 0, 2), 8), ((4, 4, 2), 8), ((5, 5, 2), 8)]
    problem, repeats, rows = Zakai2D(), 2 if quick else 5, []
    line = nanoseconds(Zakai(), (2, 1), 256, 10 * repeats)
    for index, paths in cases[: 2 if quick else None]:
        plane = nanoseconds(problem, index, paths, repeats)
        nodes = " x ".join(str(grid.nodes) for grid in problem.grids(index))
        rows.append([index, nodes, f"{plane:.2f}", f"{plane / line:.1f}"])
    print_table(["Index", "Nodes", "ns per node-step", f"Times the 1-D {line:.2f} ns"], rows)


def rates_table(quick):
    rows = []
    for others, levels in ((0, (2, 3, 4)), (1, (1, 2, 3))):
        for direction, name in enumerate(Zakai2D().direction_names()):
            line = [tuple(n if d == direction else others for d in range(3)) for n in levels]
            survey = mimc.rates(
                "zakai-2d", line[-1], 64 if quick else 4096, seed=1, sampling="sobol"
            )
            found = {
                each.index: (abs(each.mean), each.variance, each.cost) for each in survey.indices
            }
            mean, variance, cost = np.polyfit(levels, np.log2([found[i] for i in line]), 1)[0]
            span = f"{line[0]} to {line[-1]}"
            rows.append([name, span, f"{-mean:.1f}", f"{-variance:.1f}", f"{cost:.1f}"])
    print_table(["Direction", "Indices", "Mean", "Variance", "Cost"], rows)


def cost_of(tol, runs, **choices):
    if not runs:
        plan = partial(mimc.plan, "zakai-2d", tol, backend="serial", **choices)
        return Cost(np.median([plan(seed=seed).work for seed in range(PILOTS)]))
    start = time.process_time()
    results = [
        mimc.run("zakai-2d", tol=tol, seed=seed, backend="serial", **choices)
        for seed in range(runs)
    ]
    seconds = (time.process_time() - start) / runs
    assert all(result.converged for result in results)
    errors = np.array([result.estimate for result in results]) - Zakai2D().exact_value()
    return Cost(np.mean([result.work for result in results]), seconds, abs(errors).max() / tol)


def work_table(runs):
    costs, rows = {}, []
    for sampling in SAMPLINGS:
        cost_of(1e-2, 1, sampling=sampling)  # loads the kernels
        for tol, count in runs.items():
            ours, theirs = (cost_of(tol, count, method=m, sampling=sampling) for m in METHODS)
            costs[sampling, "mimc", tol], costs[sampling, "mlmc", tol] = ours, theirs
            works = [f"{ours.work:.1e}", f"{theirs.work:.1e}", f"{ours.work / theirs.work:.2f}"]
            seen = ["", ""]
            if count:
                seen[0] = f"{ours.seconds:.2g}, {theirs.seconds:.2g}"
                seen[1] = f"{ours.error:.1f}, {theirs.error:.1f}"
            rows.append([f"`{sampling}`", f"{tol:.0e}", count or "predicted", *works, *seen])
    header = ["Sampling", "tol", "Runs", "MIMC work", "MLMC work", "Ratio"]
    print_table([*header, "CPU seconds", "Largest error / tol"], rows)
    return costs


def draw(costs, runs, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    measured = sum(map(bool, runs.values()))
    for panel, sampling in zip(panels, SAMPLINGS, strict=True):
        for method, style in zip(METHODS, ("C0o", "C1s"), strict=True):
            tols = list(runs)
            scaled = [costs[sampling, method, tol].work * tol**2 for tol in tols]
            panel.loglog(tols[measured - 1 :], scaled[measured - 1 :], f"{style}:", mfc="white")
            panel.loglog(tols[:measured], scaled[:measured], f"{style}-", label=method.upper())
        panel.set(title=f"{sampling} sampling", xlabel="tol")
        panel.invert_xaxis()
        panel.grid(alpha=0.3)
    panels[0].plot([], [], "o:", color="grey", mfc="white", label="predicted")
    panels[0].set_ylabel("node-steps × tol²")  # noqa: RUF001
    panels[0].legend()
    figure.savefig(path, dpi=120)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="kernel, rates or work; all by default")
    parser.add_argument("--picture", help="where to draw the work")
    parser.add_argument("--quick", action="store_true", help="few samples and loose tolerances")
    options = parser.parse_args()
    known = {"kernel", "rates", "work"}
    parts = set(options.parts) or known
    if parts - known:
        parser.error("the parts are kernel, rates and work")
    if "kernel" in parts:
        kernel_table(options.quick)
    if "rates" in parts:
        rates_table(options.quick)
    if "work" in parts:
        runs = QUICK_RUNS if options.quick else RUNS
        costs = work_table(runs)
        if options.picture:
            draw(costs, runs, options.picture)


if __name__ == "__main__":
    main()
