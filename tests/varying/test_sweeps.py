import csv
import dataclasses
from typing import NamedTuple

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support.cli import mimc_command
from support.lognormal import assert_near, lognormal, mean, variance
from sweeps import MEZZANINE, mezzanine, over_paths

import mimc_core as mimc
from mimc_core.varying.stack import Stack
from mimc_core.varying.stencil import Stencil

MUS = np.array([0.5, -0.5, 0.0])
SWEEP = {"problem.mu": MUS}


def sweep(sampler, tol, **keys):
    return mimc.estimate(sampler, tol, **{"sweep": SWEEP, "seed": 1, "backend": "serial"} | keys)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_each_value_gets_the_very_samples_of_a_run_by_itself(sampling):
    keys = {"samples": [64, 16, 16], "sampling": sampling, "seed": 1}
    swept = sweep(lognormal, None, **keys)
    alone = [mimc.estimate(lognormal.with_options(mu=mu), **keys) for mu in MUS]
    assert swept.estimate == pytest.approx([each.estimate for each in alone], rel=1e-13)
    assert swept.indices[1].cost == 3 * alone[0].indices[1].cost
    assert swept.coordinates["mu"].tolist() == MUS.tolist()


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("statistic", "truth"),
    [
        ("variance", variance(MUS)),
        (mimc.FunctionOfMeans(np.log), MUS + 0.045),
        ({"name": "quantile", "level": 0.9}, np.exp(MUS + 0.3 * stats.norm.ppf(0.9))),
        (
            {"name": "cdf", "points": [1, 1.5]},
            stats.norm.cdf((np.log([1, 1.5]) - MUS[:, None]) / 0.3),
        ),
    ],
)
def test_a_statistic_at_each_value(statistic, truth):
    assert_near(sweep(lognormal, 0.01, statistic=statistic), truth)


@pytest.mark.usefixtures("unchecked")
def test_named_outputs_each_gain_the_axis():
    both = lognormal.with_options(payoff=lambda x, at: {"x": x, "row": np.outer(x, [2, 3])})
    medians = sweep(both, 0.03, statistic={"name": "quantile", "level": 0.5})
    assert_near(medians, np.exp(MUS), lambda each: each["x"])
    assert_near(medians, np.outer(np.exp(MUS), [2, 3]), lambda each: each["row"])
    joint = mimc.FunctionOfMeans(lambda m: {"a": m["x"] ** 2, "b": m["row"] / 10})
    result = sweep(both, 0.02, statistic=joint)
    assert_near(result, mean(MUS) ** 2, lambda each: each["a"])
    assert_near(result, np.outer(mean(MUS), [0.2, 0.3]), lambda each: each["b"])
    # On common noise, the sampling errors are in proportion to the values.
    assert result.std_error["b"] / result.estimate["b"] == pytest.approx(
        np.full((3, 2), result.std_error["a"][0] / result.estimate["a"][0] / 2), rel=1e-3
    )


def test_two_options_give_a_grid_and_a_derivative_a_curve_of_slopes():
    grid = SWEEP | {"problem.sigma": [0.2, 0.4]}
    result = sweep(lognormal, 0.03, sweep=grid, derivative="problem.sigma")
    assert_near(result, mean(MUS[:, None], np.array([0.2, 0.4])) * [0.2, 0.4])
    assert list(result.coordinates) == ["mu", "sigma"]


@pytest.mark.usefixtures("unchecked")
def test_a_tranche_over_rho_from_the_command_line(tmp_path):
    (config := tmp_path / "rho.toml").write_text(
        "tol = 3e-3\nseed = 1\nsweep = {problem.rho = [0.2, 0.4]}\n[problem]\nname = 'zakai'\n"
        f"functional = 'tranche'\nattachments = {list(MEZZANINE['attachments'])}"
    )
    assert "3-6% (rho = 0.4)" in mimc_command("run", config, "--out", tmp_path / "out").out
    result = mimc.read_result(tmp_path / "out")
    assert_near(result, [[over_paths(mezzanine, rho)] for rho in (0.2, 0.4)])
    with open(tmp_path / "out/result.csv") as file:
        assert [row["rho"] for row in csv.DictReader(file)] == ["0.2", "0.4"]
    assert 'alt="Mean, 3-6%"' in (tmp_path / "out/report.html").read_text()
    with pytest.raises(mimc.ConfigError, match="sweep: has changed"):
        mimc.resume(tmp_path / "out", sweep={"problem.rho": [0.2, 0.5]})


@pytest.mark.usefixtures("unchecked")
def test_the_curve_runs_over_the_option_with_a_band_for_each_output():
    @mimc.model(work=lambda index: 2 ** index[0], output_names=["one (a)", "two"])
    def pair(index, noise, mu=0.0):
        return np.outer(lognormal.with_options(mu=mu)(index, noise), [1, 2])

    result, order = sweep(pair, 0.05), MUS.argsort()
    ax = mimc.plots.estimate(result, ax=Figure().add_subplot())
    assert (ax.get_xlabel(), [line.get_label() for line in ax.lines]) == ("mu", ["one (a)", "two"])
    for output, (line, band) in enumerate(zip(ax.lines, ax.collections, strict=True)):
        y, error = result.estimate[order, output], result.rmse[order, output]
        assert line.get_xydata().tolist() == np.column_stack([MUS[order], y]).tolist()
        assert set(band.get_paths()[0].vertices[:, 1]) == {*(y - 2 * error), *(y + 2 * error)}


class Point(NamedTuple):
    x: float
    y: float


@dataclasses.dataclass
class Part:
    weight: float = 1.0


@dataclasses.dataclass
class Nested(mimc.Sampler):
    ndim = 1
    table: object = None

    def sample(self, indices, noise):
        part, point, array = self.table["parts"]
        return np.full((len(indices), noise.size), part.weight + point.y + array[1])


@pytest.mark.parametrize("path", ["0.weight", "1.1", "2.1"])
def test_an_option_inside_tables_lists_and_objects(path):
    sampler = Nested({"parts": [Part(), Point(0, 1), np.ones(2, int)]})
    keys = {"sweep": {f"problem.table.parts.{path}": [0.5, 7]}, "samples": [2]}
    assert sweep(sampler, None, **keys).estimate == [2.5, 9]
    assert sampler.sample([(0,)], mimc.Noise(1)) == 3


@pytest.mark.usefixtures("unchecked")
def test_a_sweep_may_change_the_mesh_and_keeps_the_exact_values():
    keys = {"sweep": {"problem.steps": [1, 3], "problem.K": [90, 110]}, "predict_above": np.inf}
    (row,) = mimc.compare(["gbm"], 0.2, seed=1, **keys).rows
    assert row.true_error < 4 * row.rmse <= 0.8


def test_warnings_and_refusals_name_the_value():
    def check_index(index, mu):
        if mu > 0 and index[0] > 2:
            raise mimc.ConfigError("too fine")

    @mimc.model(
        work=lambda index: 1,
        check_index=check_index,
        index_warnings=lambda indices, mu: ["Always."] + ["Low."] * (mu < 0),
    )
    def fussy(index, noise, mu=0.0):
        return mu + 2.0 ** -index[0] + 1e-3 * noise.normal(1)[:, 0]

    first, *others = sweep(fussy, 0.01).warnings
    assert "with mu = 0.5, too fine" in first
    assert others[-2:] == ["Always.", "With mu = -0.5: Low."]


@pytest.mark.parametrize("family", [Stack, Stencil])
def test_the_wrappers_pass_on_every_declaration(family):
    inherited = {
        name
        for name, method in vars(mimc.Sampler).items()
        if callable(method) and getattr(family, name) is method
    }
    of_the_statistic = {"exact_value", "output_names", "coordinates"}
    assert inherited == of_the_statistic | {"chosen_options", "with_stored_options"}


@pytest.mark.usefixtures("unchecked")
def test_a_saved_sweep_goes_on_with_the_meshes_that_its_members_chose(tmp_path):
    problem = {"name": "spde", "drift": "r * u", "parameters": {"r": 1}, "quantity": "u(0.05)^2"}
    sweep = {"problem.parameters.r": [1, 1.1]}
    first = mimc.run({"problem": problem}, sweep=sweep, tol=0.01, seed=1, out=tmp_path)
    later = mimc.resume(tmp_path, tol=0.005)
    assert later.converged
    assert later.config["problem"] == first.config["problem"]


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        ("zakai", [0.1, 0.2], "a table of values by option"),
        ("zakai", {"problem.rho": []}, "different numbers"),
        ("zakai", {"problem.rho": [0.1, 0.1]}, "different numbers"),
        ("zakai", {"problem.rho": [0.1, np.inf]}, "finite"),
        ("zakai", {"problem.scheme": ["wide"]}, "expected a number"),
        ("zakai", {"problem.rho": [0.1, 1.5]}, r"sweep: problem\.rho: expected .* got 1\.5"),
        ("zakai", {"problem.x0": range(40), "problem.mu": range(40)}, "at most 1,000"),
        ("zakai", {"tol": [0.1, 0.2]}, "an option of the problem"),
        ("elliptic", {"problem.parameters.unused": [1, 2]}, "problem.parameters is not set"),
        ("zakai-density", {"problem.x_max": [20, 30]}, "changes where the outputs lie"),
    ],
)
def test_a_bad_sweep_is_refused(source, given, message):
    with pytest.raises(mimc.ConfigError, match=message):
        mimc.run(source, sweep=given, tol=1.0)


@dataclasses.dataclass
class Drifting(mimc.Sampler):
    """Its mean is `rate`. Without a rate, the second direction is exact, and has only level 0."""

    ndim = 2
    rate: float = 0.0

    def sample(self, indices, noise):
        assert len(set(indices)) == len(indices)
        assert self.rate or not any(j for _, j in indices)
        z = noise.normal(1)[:, 0]
        return [(1 + z) * (self.rate * (1 + 0.5**j) + 0.25**i) for i, j in indices]

    def last_levels(self):
        return [None, None if self.rate else 0]

    def work(self, index):
        return 2.0 ** sum(index)


@pytest.mark.usefixtures("unchecked")
def test_a_value_at_which_a_direction_is_exact():
    assert_near(sweep(Drifting(), 0.05, sweep={"problem.rate": [0, 1]}), [0, 1])
    assert_near(sweep(Drifting(), 0.05, sweep=None, derivative="problem.rate"), 1)
