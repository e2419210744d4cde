import subprocess
import sys

import cloudpickle
import pytest
from support.toy import Toy

import mimc_core as mimc
from mimc_core.config.jobs import make_job

MODEL = """\
from __future__ import annotations
from dataclasses import dataclass
import mimc_core as mimc

@dataclass
class Flat(mimc.Sampler):
    ndim = 1
    level: float = 1.0

    def sample(self, indices, noise):
        return [self.level + noise.normal(1)[:, 0]] * len(indices)

class Order(mimc.IndexSetStrategy):
    def rank(self, index, outlook):
        return sum(index)

class Solves(mimc.CostModel):
    def cost(self, sampler, indices, seconds):
        return len(indices)

if __name__ == "__main__":
    raise SystemExit("run as a script")
"""
CONFIG = """\
tol = 0.05
seed = 1
index_set = "model.py:Order"
cost.name = "model.py:Solves"
problem = { name = "model.py:Flat", level = "3" }
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (folder := tmp_path / "study").mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "run.toml").write_text(CONFIG)
    return folder


@pytest.mark.usefixtures("unchecked")
def test_classes_beside_the_config_run_and_run_again_from_elsewhere(study, monkeypatch):
    result = mimc.run("study/run.toml")
    assert result.estimate == pytest.approx(3, abs=0.15)
    assert [each.cost for each in result.indices[:2]] == [1, 2]
    monkeypatch.chdir(study.anchor)
    assert mimc.run(result.config).estimate == result.estimate
    assert sorted(path.name for path in study.iterdir()) == ["model.py", "run.toml"]


def test_an_override_is_relative_to_the_working_folder(study):
    assert make_job("study/run.toml", {"problem.name": "study/model.py:Flat"}).sampler.level == 3
    assert make_job("study/model.py:Flat", {"tol": 1}).sampler.level == 1


def test_a_local_class_is_pickled_by_value(study):
    pickled = cloudpickle.dumps(make_job("study/run.toml", {}).sampler)
    (study / "model.py").unlink()
    script = "import pickle, sys; sys.exit(int(pickle.load(sys.stdin.buffer).level))"
    assert subprocess.run([sys.executable, "-c", script], input=pickled).returncode == 3


def test_an_edited_file_is_read_again(study):
    assert make_job("study/run.toml", {}).sampler.ndim == 1
    (study / "model.py").write_text(MODEL.replace("ndim = 1", "ndim = 2"))
    assert make_job("study/run.toml", {}).sampler.ndim == 2


class Importable(Toy):
    pass


def test_an_object_of_an_importable_class_is_recorded_by_reference():
    config = make_job(Importable(T=2), {"tol": 1}).config
    assert config["problem"]["name"] == f"{__name__}:Importable"
    assert make_job(config, {}).sampler == Importable(T=2)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (MODEL, "other.py:Flat", "cannot load .*other.py: FileNotFoundError"),
        (MODEL, "model.py:Order", "no Sampler called 'Order'. It has: Flat"),
        (MODEL, "os:system", "no Sampler called 'system'"),
        ("\nimport nothing_here", "model.py:Flat", "model.py, line 2: ModuleNotFoundError"),
        ("class", "model.py:Flat", "SyntaxError"),
    ],
)
def test_a_bad_reference_is_bad_input(study, source, name, message):
    (study / "model.py").write_text(source)
    with pytest.raises(mimc.ConfigError, match=rf"^problem\.name: .*{message}"):
        make_job("study/run.toml", {"problem": name.replace("model", "study/model")})


def test_a_python_file_without_its_class_says_so():
    with pytest.raises(mimc.ConfigError, match=r"as in model\.py:Class"):
        mimc.run("model.py", tol=0.1)


USES_PARAMS = """\
import mimc_core as mimc
{top}
@mimc.model
def flat(index, noise):
    {inside}
    return 0 * noise.normal(1)[:, 0] + {rate}
"""
IMPORTS = {
    "a name": ("from params import RATE", "", "RATE"),
    "the module": ("import params", "", "params.RATE"),
    "in the function": ("", "import params as late", "late.RATE"),
    "by way of another": ("from helper import rate", "", "rate()"),
    "from a package": ("import parts.inner", "", "parts.inner.RATE"),
}


@pytest.fixture
def folder_with(study):
    """Writes a model whose value is the `rate` in a file beside it."""
    before = set(sys.modules)

    def write(name, rate, way):
        top, inside, used = IMPORTS[way]
        files = {
            "model.py": USES_PARAMS.format(top=top, inside=inside, rate=used),
            "params.py": f"RATE = {rate}",
            "helper.py": "import params\ndef rate(): return params.RATE",
            "parts/__init__.py": "",
            "parts/inner.py": "from .deep import RATE",
            "parts/deep.py": f"RATE = {rate}",
        }
        (study / name / "parts").mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            (study / name / file).write_text(text)
        return make_job(f"study/{name}/model.py:flat", {"tol": 1}).sampler

    yield write
    for name in set(sys.modules) - before:
        if name.partition(".")[0] in ("params", "helper", "parts"):
            del sys.modules[name]


@pytest.mark.parametrize("way", IMPORTS)
def test_each_file_gets_its_own_neighbours_as_they_are_now(folder_with, way):
    def value(model):
        return model((0,), mimc.Noise(1))[0]

    first, second = folder_with("a", 1, way), folder_with("b", 20, way)
    assert [value(second), value(first)] == [20, 1]
    assert value(folder_with("a", 300, way)) == 300


@pytest.mark.usefixtures("unchecked")
def test_a_worker_process_gets_the_right_neighbours(folder_with):
    _, second = folder_with("a", 1, "in the function"), folder_with("b", 20, "in the function")
    result = mimc.estimate(second, samples=[4], seed=1, backend="processes", workers=1)
    assert result.estimate == 20


def test_a_neighbour_is_the_module_that_the_caller_imports(folder_with):
    model = folder_with("a", 1, "the module")
    sys.modules["params"].RATE = 5
    assert model((0,), mimc.Noise(1))[0] == 5
