"""The study's numbers, as Markdown."""

import math

import numpy as np

from mimc_zakai import Zakai, fourier

from . import published
from .figures_waves import HIGH_WAVE_LEVELS, high_wave_integrals
from .least_work import Ranking
from .measure import PRESETS, mean_of_runs
from .tables import AGREEMENT, comparisons


def _table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _moment_table(moment, each):
    cells = np.stack([each.sampled, each.paper, each.exact], axis=-1)
    rows = [
        [l1, *(" / ".join(f"{value:.2f}" for value in cell) for cell in row)]
        for l1, row in enumerate(cells, 1)
    ]
    errors = each.sampling_error
    return [
        f"## log2 of the {moment}: sampled / the paper's / exact",
        _table(["l1", *(f"l2 = {l2}" for l2 in range(1, 6))], rows),
        f"{(each.gaps <= AGREEMENT).sum()} of 25 sampled entries are within {AGREEMENT} of the "
        f"paper's, and {each.agrees.sum()} within that or two standard errors "
        f"(at most {errors.max():.2f}). The largest gap is {each.gaps.max():.2f}. "
        f"From the exact values, ours are at most {np.abs(each.sampled - each.exact).max():.2f} "
        f"away, and the paper's {np.abs(each.paper - each.exact).max():.2f}.",
    ]


def _exponents(*terms):
    def spelt(term):
        return ", ".join("?" if rate is None else f"{rate:.2f}" for rate in term)

    return " and ".join(f"({spelt(term)})" for term in terms)


def _rates(data):
    rows = []
    for label, sampled in data["sampled"].items():
        fits = [result["fitted_rates"][0] for result in (data["exact"][label], sampled)]
        means = [_exponents(fit["mean"]) for fit in fits]
        rows.append([label, *means, *(_exponents(*fit["variance"]) for fit in fits)])
    header = ["Method", "Mean, exact", "Mean, sampled", "Variance, exact", "Variance, sampled"]
    return ["## Fitted exponents of 2 per level", _table(header, rows)]


def _waves():
    rows = []
    for k0, printed in published.FINEST_LEVELS.items():
        problem = Zakai(k0=k0)
        theta, steps = fourier.theta(problem), problem.steps(0)
        levels = [
            math.floor(-steps * math.log2(value) / power)
            for value, power in ((theta, 3), (published.THETA, 3), (published.THETA, 4))
        ]
        rows.append(
            [k0, f"{theta:.4f}", f"{fourier.theta(problem, (10, 0)):.3f}", printed, *levels]
        )
    header = ["k0", "theta", "theta at l1 = 10", "The paper's finest l1", "Ours, by h^3"]
    integrals = high_wave_integrals("wide")
    return [
        "## theta",
        _table([*header, "Its theta, by h^3", "Its theta, by h^4"], rows),
        f"The high-wave integral of wide goes from {integrals[0]:.3g} at l = {HIGH_WAVE_LEVELS[0]} "
        f"to {integrals[-1]:.3g} at l = {HIGH_WAVE_LEVELS[-1]}, and grows by a factor of "
        f"{integrals[-1] / integrals[-2]:.2f} at the last level.",
    ]


def _predicted(data):
    tols, rows = (1e-4, 1e-5, 1e-6, 1e-7), []
    for label in PRESETS:
        best = {tol: Ranking.of(data["exact"][label]).best(tol) for tol in tols}
        rows.append([label, *(f"{tol**2 * w:.3f} ({a:.2f})" for tol, (w, a) in best.items())])
    return [
        "## Predicted: tol^2 x least work in node-steps (and the best alpha)",
        _table(["Method", *(f"{tol:.0e}" for tol in tols)], rows),
    ]


def _run_tables(data):
    cells = {
        "work": ("tol^2 x work in node-steps", lambda tol, work: f"{tol**2 * work:.2f}"),
        "cpu_seconds": ("CPU seconds", lambda tol, seconds: f"{seconds:.2g}"),
        "squared_error": ("true error over tol", lambda tol, square: f"{square**0.5 / tol:.2f}"),
    }
    for key, (title, cell) in cells.items():
        means = {label: mean_of_runs(data, label, key) for label in PRESETS}
        rows = [[label, *(cell(*item) for item in row.items())] for label, row in means.items()]
        yield f"## Run: {title}"
        yield _table(["Method", *(f"{tol:.0e}" for tol in means["MIMC, wide"])], rows)


def summary(data):
    parts = [
        f"# The {'quick' if data['quick'] else 'full'} study, with seed {data['seed']}",
        f"Measured in {data['seconds']:.0f} s, with {data['cpu_seconds']:.0f} s of CPU time.",
    ]
    for moment, each in comparisons(data).items():
        parts += _moment_table(moment, each)
    return "\n\n".join([*parts, *_rates(data), *_waves(), *_predicted(data), *_run_tables(data)])
