import shlex
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path
from zipfile import ZipFile

import pytest
from support.cli import mimc_command
from support.toy import ToyPlugin

import mimc_core as mimc

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output_of(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel_of(project, folder):
    output_of(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=project)
    (wheel,) = folder.glob("*.whl")
    return wheel


def test_the_package_installs_is_listed_and_passes_the_check_and_its_own_test(tmp_path):
    assert mimc_command("new", "My Rod").status == 0
    venv.create("env", symlinks=True)
    python, wheel = tmp_path / "env/bin/python", wheel_of("My Rod", tmp_path / "wheels")
    # Borrowing this environment's libraries needs no network.
    (packages,) = Path("env").glob("lib/*/site-packages")
    borrowed = (f"import site; site.addsitedir({each!r})" for each in site.getsitepackages())
    (packages / "libraries.pth").write_text("\n".join(borrowed))
    output_of(python, "-m", "pip", "install", "--no-index", "--no-compile", wheel)

    listing = output_of(python, "-m", "mimc_core", "plugins").splitlines()
    assert ["problems", "my-rod", "my-rod"] in map(str.split, listing)
    checked = output_of(python, "-m", "mimc_core", "check", "My Rod/config.toml", "--seconds=1")
    assert "No fault found" in checked
    assert "1 passed" in output_of(python, "-m", "pytest", "My Rod")


def test_the_template_is_in_the_wheel(tmp_path):
    files = [path for path in (ROOT / "mimc_core/cli/template").rglob("*") if path.is_file()]
    with ZipFile(wheel_of(ROOT, tmp_path)) as wheel:
        assert files
        assert {path.relative_to(ROOT).as_posix() for path in files} <= set(wheel.namelist())


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("Heat_Rod", "heat-rod"),
        ("a/b/rod/", "rod"),
        ("class", "class"),
        ("numpy", "numpy"),
        ("2d.flow", "2d-flow"),
        ("mimc-rod", "rod"),
    ],
)
def test_any_name_gives_a_sound_module_and_pip_is_sent_to_the_folder(given, name):
    done = mimc_command("new", given)
    project = tomllib.loads(Path(given, "pyproject.toml").read_text())["project"]
    package = "mimc_" + name.replace("-", "_")
    assert project["entry-points"]["mimc"] == {name: package}
    assert Path(given, package, "model.py").is_file()
    # Given a bare name, or mimc as a dependency, pip would fetch somebody else's package.
    assert not any("mimc" in each for each in project["dependencies"])
    (install,) = (shlex.split(line) for line in done.out.splitlines() if "pip install" in line)
    assert install[install.index("-e") + 1] == f"./{Path(given)}"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("Toy", "a problem called 'toy'"),
        ("toy_two", "a preset called 'toy-two'"),
        ("mimc_core", "a plugin called 'core'"),
        ("mine", "a module called 'mimc_mine'"),
        ('a"b', "letters a to z"),
        ("_", "letters a to z"),
        ("notes", "has files in it"),
        ("notes/config.toml", "is not a folder"),
    ],
)
def test_a_name_or_a_place_that_is_taken_is_refused_and_nothing_is_written(
    given, words, tmp_path, monkeypatch
):
    mimc.register(ToyPlugin())
    Path("notes").mkdir()
    Path("notes/config.toml").write_text("mine")
    Path("mimc_mine.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    before = set(tmp_path.rglob("*"))
    done = mimc_command("new", given)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert (set(tmp_path.rglob("*")), Path("notes/config.toml").read_text()) == (before, "mine")


def test_a_fresh_repository_may_be_filled(monkeypatch):
    Path("rod/.git").mkdir(parents=True)
    monkeypatch.chdir("rod")
    assert "pip install -e . " in mimc_command("new", ".").out
    assert Path("mimc_rod/model.py").is_file()
    assert Path(".git").is_dir()
