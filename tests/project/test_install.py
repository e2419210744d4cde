"""The built wheel works outside the checkout."""

import json
import math
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXPECTED_LOSS = 0.007820436332


def output_of(*command, cwd=None):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(project, home):
    wheels = home / "wheels" / project.name
    output_of(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", wheels, cwd=project)
    pip = [sys.executable, "-m", "pip", "--python", home / "env/bin/python"]
    output_of(*pip, "install", "--no-deps", "--no-index", "--no-compile", *wheels.glob("*.whl"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with a new environment, `env`, that has the wheel installed."""
    home = tmp_path_factory.mktemp("home")
    venv.create(home / "env", symlinks=True)
    install(ROOT, home)
    # Borrowing the libraries needs no network. The .pth files among them, which lead to the
    # checkout, are not followed.
    (packages,) = (home / "env").glob("lib/*/site-packages")
    libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    (packages / "libraries.pth").write_text("\n".join(libraries))
    return home


def mimc(home, *arguments):
    return json.loads(output_of(home / "env/bin/mimc", *arguments, "--json", cwd=home))


def test_the_environment_does_not_see_the_checkout(home):
    script = "import mimc_core, mimc_zakai; print(mimc_core.__file__); print(mimc_zakai.__file__)"
    files = output_of(home / "env/bin/python", "-c", script, cwd=home).splitlines()
    assert [Path(file).is_relative_to(home) for file in files] == [True, True]


def test_the_main_job_runs(home):
    result = mimc(home, "run", "zakai", "--seed", "1")
    assert result["estimate"] == pytest.approx(EXPECTED_LOSS, abs=3e-4)


def test_the_equations_are_in_the_wheel(home):
    assert {"spde", "elliptic"} <= set(mimc(home, "plugins")["names"]["problems"])


EXAMPLE_CONFIG = """\
tol = 0.005
seed = 1
problem.name = "heat"
index_set.name = "hyperbolic-cross"
"""


def test_the_example_plugin_installs_beside_the_wheel(home):
    install(ROOT / "plugins/example", home)
    listing = mimc(home, "plugins")
    assert listing["faults"] == []
    offered = {
        name for names in listing["names"].values() for name in names if names[name] == "example"
    }
    assert offered == {"heat", "theta", "hyperbolic-cross"}

    (home / "heat.toml").write_text(EXAMPLE_CONFIG)
    truth = math.pi / 2 * math.exp((0.5**2 - 2) * 0.5)
    assert mimc(home, "run", "heat.toml")["estimate"] == pytest.approx(truth, abs=3 * 0.005)
    assert mimc(home, "check", "heat.toml", "--seconds=1")["passed"]

    theta, wide = (
        mimc(home, "run", "zakai", "--seed=1", f"--set=problem.scheme={name}")["estimate"]
        for name in ("theta", "wide")
    )
    assert theta == pytest.approx(EXPECTED_LOSS, abs=3e-4)
    assert theta != wide


def test_the_example_is_short():
    files = (ROOT / "plugins/example").glob("*.py")
    assert 0 < sum(len(file.read_text().splitlines()) for file in files) < 80
