import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support.cli import mimc_command
from support.toy import Toy, ToyPlugin

import mimc_core as mimc
from mimc_core.display.wording import rounded, short_count

pytestmark = pytest.mark.usefixtures("unchecked")


@pytest.fixture(autouse=True)
def toy_plugin(forget_registered_plugins):
    mimc.register(ToyPlugin())


def test_json_is_the_result_and_nothing_else(tmp_path):
    path = tmp_path / "run.toml"
    path.write_text('tol = 1\n[problem]\nname = "toy"\nT = 5\n')
    done = mimc_command("run", path, "--tol", 0.02, "--seed", 1, "--set=problem.T=3", "--json")
    assert (done.status, done.err) == (0, "")
    expected = mimc.estimate(Toy(T=3), 0.02, seed=1).to_dict()
    assert done.json() | {"seconds": 0} == expected | {"seconds": 0}


def test_text_has_the_estimate_the_table_and_the_drawn_set():
    result = mimc.run("toy-two", seed=1)
    lines = mimc_command("run", "toy-two", "--seed", 1, "--all").out.splitlines()
    (estimate,) = (line.split()[1] for line in lines if line.startswith("estimate"))
    assert float(estimate) == pytest.approx(result.estimate, abs=result.rmse / 10)
    rows = [line.split()[:2] for line in lines]
    for each in result.indices:
        assert [f"{each.index[0]},{each.index[1]}", f"{each.samples:,}"] in rows
    cells = [cell for line in lines if "|" in line for cell in line.split()[2:] if cell != "."]
    assert len(cells) == len(result.indices)


@pytest.mark.parametrize("command", [["run"], ["rates", "--max-index=1,1", "--samples=20"]])
def test_names_of_outputs_stay_text(command):
    done = mimc_command(*command, "toy-two", r'--set=problem.labels=["[red]a", "b\u001b[2J\n"]')
    assert done.status == 0
    assert "[red]a" in done.out
    assert r"b\x1b[2J\n" in done.out
    assert "\x1b" not in done.out


def test_stopping_short_exits_3_with_the_result():
    done = mimc_command("run", "toy-two", "--set", "index_set.max_index=1,1", "--json")
    assert done.status == 3
    assert done.json()["converged"] is False


def test_plan_and_rates():
    plan = mimc_command("run", "toy-two", "--tol", 1e-5, "--plan", "--seed", 1, "--json").json()
    assert plan["work"] > 10 * plan["pilot"]["work"]
    assert "predicted for tol 0.001" in mimc_command("run", "toy-two", "--tol=1e-3", "--plan").out
    rates = mimc_command("rates", "toy", "--max-index", "2,1", "--samples", "1e2", "--json").json()
    assert len(rates["indices"]) == 6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run toy-tow", "did you mean 'toy-two'"),
        ("run missing.toml", "missing.toml"),
        ("run toy", "tol: nothing says when to stop"),
        ("run toy --tol 0,1", "write decimals with a point"),
        ("run toy --tol 1 --set tol=2", "tol: given twice"),
        ("run toy-two --set problem.T", "--set: expected KEY=VALUE"),
        ("run toy-two --set problem.T=nan", "problem.T: expected a number"),
        ("run toy-two --workers many", "workers: expected a whole number"),
        ("rates toy --max-index 1 --samples 10", "max_index"),
        ("rates toy --max-index 1,1 --samples 1", "samples"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, words):
    done = mimc_command(*arguments.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err


@pytest.mark.parametrize("arguments", ["run", "walk", "run toy --toll 1", "rates toy"])
def test_wrong_usage_exits_2(arguments):
    assert mimc_command(*arguments.split()).status == 2


def test_a_failing_sampler_exits_1(monkeypatch):
    monkeypatch.setattr(Toy, "sample", lambda _, i, n: np.full((len(i), n.size), np.nan))
    done = mimc_command("run", "toy-two")
    assert done.status == 1
    assert "toy" in done.err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("verb", "shown"), [("run", b"+/-"), ("compare", b"comparing")])
def test_a_terminal_shows_progress_beside_clean_json(verb, shown):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "mimc_core", verb, "zakai", "--tol", "1e-3", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.set_blocking(screen, False)
    assert shown in os.read(screen, 2**16)
    assert "estimate" in str(json.loads(done.stdout))
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.00782043, 9.6e-5, "0.007820"),
        (1e9 + 0.12345, 0.01, "1000000000.123"),
        (123456.0, 2000.0, "1.235e+05"),
        (1.234567e-20, 1e-23, "1.2346e-20"),
        (1.5, 0.0, "1.5"),
        (1.5, np.inf, "1.5"),
    ],
)
def test_estimates_are_rounded_to_their_error(value, error, text):
    assert rounded(value, error) == text


def test_short_counts():
    counts = [16, 999, 1000, 9990, 999_600, 25 * 10**9]
    assert list(map(short_count, counts)) == ["16", "999", "1.0k", "10k", "1.0M", "25G"]


CHATTY = """
import os
import mimc_core as mimc

print("loading")

class Chatty(mimc.Sampler):
    ndim = 1

    def sample(self, indices, noise):
        print("from Python")
        os.write(1, b"from a solver")
        return [noise.normal(1)[:, 0]] * len(indices)
"""


def test_a_sampler_that_prints_does_not_spoil_the_json(tmp_path):
    (tmp_path / "model.py").write_text(CHATTY)
    command = [sys.executable, "-m", "mimc_core", "run", "model.py:Chatty", "--tol=0.5", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["converged"]
    assert all(text in done.stderr for text in ("loading", "from Python", "from a solver"))
