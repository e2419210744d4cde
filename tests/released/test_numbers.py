"""The examples of the first release give the right numbers.

Each page is run as it stands, and the results that it asks for are recorded on their way back. The
truths are closed forms and quadratures, which no code of the package takes part in.
"""

import math
import re
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg
from scipy.special import ndtr

import mimc_core as mimc

LOSS = ndtr(-(5 + 0.081 * 5) / math.sqrt(5))
CALL = 100 * (ndtr(0.35) - math.exp(-0.05) * ndtr(0.15))
CALM_DECAY = math.exp(-2) + 0.1**2 * (1 - math.exp(-2)) / 2
BELOW_ONE = ndtr(-(4 + 0.081 * 5) / math.sqrt(5))
HARVEST = integrate.quad(math.exp, 0, 1)[0]


def geometric_asian(strike):
    """The logarithm of the continuous average is normal."""
    mean, spread = math.log(100) + 0.03 / 2, 0.2 / math.sqrt(3)
    d = (mean - math.log(strike)) / spread
    forward = math.exp(mean + spread**2 / 2)
    return math.exp(-0.05) * (forward * ndtr(d + spread) - strike * ndtr(d))


def double_well(cells=600):
    """P(X(2) < 0) from X(0) = 1, by the backward equation on a grid with no node at 0."""
    x, h = np.linspace(-3, 3, cells, endpoint=False, retstep=True)
    x += h / 2
    drift, diffusion = (x - x**3) / (2 * h), (0.7**2 + 0.4**2 / (1 + x**2)) / (2 * h * h)
    up, down = (diffusion + drift)[:-1], (diffusion - drift)[1:]
    generator = np.diag(up, 1) + np.diag(down, -1)
    generator -= np.diag(generator.sum(axis=1))
    return np.interp(1, x, linalg.expm(2 * generator) @ (x < 0))


def monitored_tranches(points=48, paths=1000):
    """Plain Monte Carlo over the market's paths, which gives the means and their standard errors.

    Given a path, the survivors' density at the next quarter is a convolution with a normal.
    """
    x, weights = np.polynomial.legendre.leggauss(points)
    x, weights, spread = 8 * (x + 1), 8 * weights, math.sqrt(0.8 / 4)
    moves = 0.081 / 4 + math.sqrt(0.2 / 4) * np.random.default_rng(1).normal(size=(20, paths, 1))
    nodes, masses, lost, yearly = np.array([4.0]), np.ones((paths, 1)), 0.0, []
    for quarter, move in enumerate(moves, 1):
        centres = (nodes + move) / spread
        lost = lost + (masses * ndtr(-centres)).sum(axis=1)
        kernel = np.exp(-((x / spread - centres[:, :, None]) ** 2) / 2)
        nodes, masses = x, (masses[:, None] @ kernel)[:, 0] * weights / spread / math.tau**0.5
        if quarter % 4 == 0:
            yearly += [np.clip(0.6 * lost - low, 0, 0.03) / 0.03 for low in (0, 0.03, 0.06)]
    return np.mean(yearly, axis=1), np.std(yearly, axis=1) / math.sqrt(paths)


TRUTHS = {
    "README": [math.exp(0.05)],
    "api": [LOSS] * 2,
    "backends": [CALL] * 2,
    "credit": [monitored_tranches],
    "filtering": [lambda: (double_well(), 1e-5)],
    "gbm": [geometric_asian(95)],
    "long-runs": [LOSS] * 2,
    "plugins": [CALM_DECAY, LOSS, CALM_DECAY, CALM_DECAY, CALM_DECAY, BELOW_ONE],
    "reports": [LOSS],
    "tutorial": [HARVEST] * 4,
    "zakai": [LOSS],
}
"""For each result of a page in turn: a number, or a function that gives one with its own error."""


def results_of(page, folder, monkeypatch, **names):
    results = []

    def recording(function):
        return lambda *a, **k: results.append(function(*a, **k)) or results[-1]

    for name in ("estimate", "run", "resume"):
        monkeypatch.setattr(mimc, name, recording(getattr(mimc, name)))
    monkeypatch.setattr(mimc, "check", lambda *_, **__: True)  # it takes seconds, and has no number
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    text = (Path(__file__).with_name("examples") / f"{page}.txt").read_text(encoding="utf-8")
    namespace, modules = {"__name__": "__main__", **names}, []
    try:
        for _, block in re.findall(r"^( *)```python\n(.*?)^\1```", text, re.M | re.S):
            if named := re.match(r"# file: (\w+)\.py", code := textwrap.dedent(block)):
                (folder / f"{named[1]}.py").write_text(code, encoding="utf-8")
                monkeypatch.delitem(sys.modules, named[1], raising=False)
                modules.append(named[1])
            else:
                exec(code, namespace)
    finally:
        for name in modules:
            sys.modules.pop(name, None)
    return results


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("page", TRUTHS)
def test_each_result_is_as_near_its_truth_as_it_says(page, tmp_path, monkeypatch):
    for result, truth in zip(results_of(page, tmp_path, monkeypatch), TRUTHS[page], strict=True):
        value, own_error = truth() if callable(truth) else (truth, 0.0)
        assert result.converged
        assert np.max(result.rmse) <= result.config["tol"]
        assert (
            np.abs(np.subtract(result.estimate, value)) <= 4 * np.hypot(result.rmse, own_error)
        ).all()


def printed_by(page, *fixtures):
    printed = []
    results_of(page, *fixtures, print=lambda *values: printed.extend(values))
    return printed


def test_the_fourier_analysis_has_the_orders_and_the_moments_of_theory(tmp_path, monkeypatch):
    _, rates, _, difference, loss = printed_by("fourier", tmp_path, monkeypatch)
    # Euler's scheme has the mean h^2 k and the variance h^4 k, and a level quarters k.
    assert (*rates.mean, *rates.variance[0]) == pytest.approx((2, 2, 4, 2), abs=0.1)
    assert loss.mean + difference.mean / 3 == pytest.approx(LOSS, rel=1e-4)  # Richardson's limit
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    square = np.average(ndtr(-(5 + 0.081 * 5 + z) / 2) ** 2, weights=weights)
    assert loss.variance == pytest.approx(square - LOSS**2, rel=0.02)


@pytest.mark.usefixtures("unchecked")
def test_the_tutorial_finds_the_orders_of_its_two_schemes(tmp_path, monkeypatch):
    (rates,) = (x for x in printed_by("tutorial", tmp_path, monkeypatch) if hasattr(x, "variance"))
    assert rates.mean == pytest.approx((2, 1), abs=0.3)  # the midpoint rule's, and Milstein's
