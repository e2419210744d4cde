"""Best linear unbiased weights."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from costly_samplers import Elliptic3D
from drawn import outcome, summary
from ensembles import ENSEMBLES, squares
from families import OfNormals
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mimc_core as mimc
from mimc_core.inference.folds import Folds
from mimc_core.ledger.moments import FoldMoments

pytestmark = pytest.mark.filterwarnings("error")


def blue(sampler, **keys):
    return mimc.run(sampler, **{"method": "blue", "seed": 1, "backend": "serial"} | keys)


def scaled(z, level):
    """A coarse level is too large by a factor, which weights can take out."""
    return (1 + z[0]) * (1 + 3 * 0.25**level) + 0.02 * z[1] / 2**level


def assert_close(result, truth):
    assert result.converged
    assert (np.abs(np.subtract(result.estimate, truth)) < 4 * np.array(result.rmse)).all()


@settings(max_examples=20)
@given(st.integers(24, 90), st.integers(1, 23), st.sampled_from([1, 16]))
def test_folds_have_the_moments_of_their_samples(count, cut, replicates):
    columns = np.random.default_rng(count).standard_normal((3, count))
    first, second = (
        FoldMoments.of(part, start, replicates, 3, 8)
        for part, start in ((columns[:, :cut], 0), (columns[:, cut:], cut))
    )
    scatters = Folds.of(first.merged(second), 3).scatter_of_others()[:, 0]
    for fold, scatter in enumerate(scatters):
        others = columns[:, np.arange(count) % 8 != fold]
        assert scatter == pytest.approx(np.cov(others) * (others.shape[1] - 1))


def test_the_weights_are_those_of_the_exact_covariance():
    """With two models, the weight of the cheap one is known in closed form."""
    functions = [lambda noise, row=row: noise.normal(2) @ row for row in ([2, 1], [1, 0])]
    cheap, pair = blue(mimc.Models(functions, work=[1, 50]), samples=[40_000, 4000]).groups
    assert (pair.solves, pair.weights[0]) == ([(1,), (0,)], pytest.approx(1))
    assert cheap.weights[0] == pytest.approx(-pair.weights[1])
    assert cheap.weights[0] == pytest.approx(2 / 5 * 40 / 44, abs=4 * math.sqrt(0.2 / 5 / 4000))


@pytest.mark.usefixtures("unchecked")
def test_a_small_budget_has_no_bias_and_a_true_error_bar():
    models, seeds = ENSEMBLES["tunable"].models(), 25
    results = [blue(models, max_work=100, seed=seed) for seed in range(seeds)]
    scores = np.array([result.estimate / result.rmse for result in results])
    assert abs(scores.mean()) < 3.5 / math.sqrt(seeds)
    assert scores @ scores < stats.chi2.isf(1e-3, seeds)
    assert max(result.work for result in results) <= 100


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("name", ["monomials", "ishigami", "column", "indicator"])
def test_a_large_budget_is_near_the_least_variance(name):
    true, reported = squares(name, 1, method="blue", max_work=3000)
    assert true < 16 * reported
    assert 0.7 < 3000 * reported / ENSEMBLES[name].least < 1.5


@pytest.mark.usefixtures("unchecked")
def test_samples_that_missed_a_part_of_the_law_are_discounted():
    true, reported = squares("monomials", 37, method="blue", max_work=100)  # none is below 0.27
    assert true < 16 * reported


def test_a_model_that_is_nearly_free_is_used():
    functions = [lambda noise, row=row: noise.normal(2) @ row for row in ([1, 0], [1, 0.3])]
    result = blue(mimc.Models(functions, work=[1e-6, 1]), tol=0.02)
    assert result.work < 2 * (0.3 / 0.02) ** 2


def test_models_that_help_only_together_and_one_that_is_useless():
    rows = [[0, 0, 1], [1, 0, 0], [0, 1, 0], [1, 1, 0.01]]
    functions = [lambda noise, row=row: 1 + noise.normal(3) @ row for row in rows]
    result = blue(mimc.Models(functions, work=[1, 1, 1, 1000]), tol=5e-3)
    assert_close(result, 1)
    assert result.savings[0] < 1.5 < 30 < min(result.savings[1:])
    totals = np.zeros(4)
    for group in result.groups:
        totals[np.ravel(group.solves)] += group.weights
    assert totals == pytest.approx([0, 0, 0, 1], abs=1e-8)


@pytest.mark.usefixtures("unchecked")
def test_an_index_set_takes_less_work():
    weighted, plain = (blue(Elliptic3D(), tol=1.5e-3, method=m) for m in ("blue", "mimc"))
    assert_close(weighted, Elliptic3D().exact_value())
    assert weighted.work < 0.8 * plain.work


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("name", ["late", "jump", "departure", "wild_models", "ratio", "failing"])
def test_drawn_problems(name):
    row = summary(
        outcome(name, 600 + n, method="blue", sampling=sampling)
        for n, sampling in enumerate(["random", "sobol"] * 2)
    )
    assert row.converged == 1
    assert 4 * row.rmse**2 < stats.chi2.isf(1e-4, 4)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("statistic", "truth"),
    [
        ("variance", 1),
        ({"name": "quantile", "level": 0.9}, 1 + stats.norm.ppf(0.9)),
        ({"name": "cdf", "points": [0, 1]}, stats.norm.cdf([-1, 0])),
    ],
    ids=["variance", "quantile", "cdf"],
)
def test_statistics(statistic, truth):
    assert_close(blue(OfNormals(scaled, 1), tol=0.03, statistic=statistic), truth)


@pytest.mark.parametrize("outputs", [3, 5000])
def test_outputs_with_a_constant_among_them(outputs):
    sizes = np.linspace(0, 1, outputs)
    result = blue(OfNormals(lambda z, level: scaled(z, level)[:, None] * sizes, 1), tol=0.05)
    assert result.converged
    assert result.estimate[0] == 0
    assert abs(result.estimate[2] - sizes[2]) < 4 * result.rmse[2]
    assert abs(result.groups[0].weights[0]) < 0.6
    if outputs == 3:
        errors = np.array(result.std_error[1:])
        assert np.array(result.covariance)[1:, 1:] == pytest.approx(np.outer(errors, errors))


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("draw", [3105, 3347, 3379])
def test_a_fine_group_that_missed_the_rare_payoffs_is_not_believed(draw):
    converged, _, error = outcome("tranche", draw, method="blue")
    assert converged
    assert error < 3


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_levels_that_missed_their_rare_events_keep_the_variance_of_the_trend(seed):
    """The three finest levels have a kurtosis near 1000, and weights of about 1 and -1."""
    keys = {"samples": [2**16] + [2**14] * 3 + [64] * 3, "seed": seed}
    plain, weighted = blue("gbm-barrier", method="mimc", **keys), blue("gbm-barrier", **keys)
    errors = [[each.std_error for each in terms[4:]] for terms in (plain.indices, weighted.groups)]
    assert math.hypot(*errors[1]) > 2 / 3 * math.hypot(*errors[0])


@pytest.mark.usefixtures("unchecked")
def test_the_page_of_weighted_models_draws_no_differences(tmp_path):
    mimc.run(ENSEMBLES["tunable"].models(), method="blue", max_work=100, seed=1, out=tmp_path)
    page = mimc.write_report(mimc.read_result(tmp_path), tmp_path).read_text()
    assert "What each model saved" in page
    assert "Differences" not in page


def test_a_saved_run_goes_on_and_its_report_has_the_groups(tmp_path):
    first = mimc.run("gbm", method="blue", tol=0.1, seed=1, out=tmp_path)
    assert mimc.read_result(tmp_path).groups == first.groups != []
    assert "weights of their averages" in first._repr_html_()
    assert mimc.resume(tmp_path).estimate == first.estimate
    assert mimc.resume(tmp_path, tol=0.05).rmse <= 0.05


def test_folds_saved_in_format_3_go_on(tmp_path):
    saved = Path(__file__).parents[1] / "runs/fixtures/format-3-folds"
    shutil.copytree(saved, tmp_path, dirs_exist_ok=True)
    result = mimc.resume(tmp_path, tol=0.1)
    assert_close(result, 10.4506)  # Black and Scholes
    assert result.groups[0].weights != [1]


def test_timed_models_a_plan_and_a_comparison():
    models = ENSEMBLES["tunable"].models()
    assert_close(blue(mimc.Models(models.functions), tol=0.02), 0)
    plan = mimc.plan(models, method="blue", tol=1e-3, seed=1)
    assert 0.5 < plan.work * 1e-6 / ENSEMBLES["tunable"].least < 2
    rows = mimc.compare([models], 0.01, vary={"method": ["mimc", "blue"]}, seed=1).rows
    assert rows[1].work < rows[0].work
