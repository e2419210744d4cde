"""The figures of cost."""

import numpy as np
from matplotlib.ticker import LogLocator

from .least_work import Ranking
from .measure import PRESETS, mean_of_runs

ALPHA_TOL = 1e-4


def cost_against_alpha(figure, data):
    ax, ranking = figure.subplots(), Ranking.of(data["exact"]["MIMC, wide"])
    alphas = np.linspace(0.01, 0.8, 400)
    for power, name in ((1, "as the variance needs"), (2, "as the paper prints")):
        work = [ranking.work(ALPHA_TOL, alpha, power) for alpha in alphas]
        ax.plot(alphas, work, label=rf"$(1 - \alpha^2)^{{-{power}}}$, {name}")
    work, alpha = ranking.best(ALPHA_TOL)
    ax.plot(alpha, work, "k*", label=rf"least, at $\alpha$ = {alpha:.2f}")
    ax.set(xlabel=r"$\alpha$, the bias over the tolerance", ylabel="work in node-steps")
    ax.set(title=f"MIMC, wide at tol {ALPHA_TOL:.0e}: predicted", ylim=(0, 4 * work))
    ax.legend(title="Sample counts go as", loc="upper left")


def complexity(figure, data):
    predicted, work, seconds = figure.subplots(1, 3)
    tols = np.geomspace(1e-4, 1e-7, 25)
    for label in PRESETS:
        ranking = Ranking.of(data["exact"][label])
        predicted.semilogx(tols, [tol**2 * ranking.best(tol)[0] for tol in tols], "--")
        for ax, key in ((work, "work"), (seconds, "cpu_seconds")):
            run_tols, costs = np.array([*mean_of_runs(data, label, key).items()]).T
            ax.loglog(run_tols, run_tols**2 * costs, "o-", label=label)
    predicted.set(title="Predicted: all moments known", ylabel=r"tol$^2$ $\times$ node-steps")
    work.set(title="Run: work, pilot included", ylabel=r"tol$^2$ $\times$ node-steps")
    seconds.set(title="Run: CPU time", ylabel=r"tol$^2$ $\times$ seconds")
    for ax in figure.axes:
        ax.set_xlabel("tol")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    predicted.set_ylim(bottom=0)
    work.yaxis.set_major_locator(LogLocator(2))
    work.yaxis.set_major_formatter("{x:g}")
    work.set_yticks([], minor=True)
    figure.legend(*work.get_legend_handles_labels(), loc="outside lower center", ncols=5)
