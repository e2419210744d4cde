"""numba's cache and its environment variables. Each process compiles one tiny loop at most."""

import errno
import os
import re
import subprocess
import sys
from types import ModuleType

import pytest
from numba.core.caching import IndexDataCacheFile

from mimc_core.config.jobs import make_job

MODEL = """\
import numba
import mimc_core as mimc

@mimc.compiled
def double(x):
    return 2 * x

@numba.njit(cache=True)
def triple(x):
    return 3 * x

class Six(mimc.Sampler):
    ndim = 1

    def sample(self, indices, noise):
        return double(triple(1))
"""


def python(script, folder, **variables):
    command, env = [sys.executable, "-c", script], os.environ | variables
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (folder := tmp_path / "study").mkdir()
    (folder / "model.py").write_text(MODEL)
    return folder


@pytest.fixture
def fresh_double(study, monkeypatch):
    """`double`, as a new process would find it."""

    def load():
        path, module = study / "model.py", ModuleType("doubling")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.double

    return load


def test_a_file_run_by_its_path_can_be_moved_and_imported(study):
    eager = '@numba.njit("int64(int64)", cache=True)\ndef eager(x): return x\n'
    (study / "model.py").write_text(MODEL + eager)
    assert make_job(f"{study}/model.py:Six", {"tol": 1}).sampler.sample([], None) == 6
    script = (
        "from mimc_core.config.jobs import make_job; import model\n"
        "for six in model.Six(), make_job('model.py:Six', {'tol': 1}).sampler:\n"
        "    print(six.sample([], None))"
    )
    assert python(script, study.rename(study.with_name("moved"))) == ["6", "6"]


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 200)])
def test_a_damaged_cache_is_mended(study, fresh_double, suffix, kept):
    fresh_double()(1)
    (path,) = study.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(path.read_bytes()[:kept])
    assert fresh_double()(2) == 4
    again = fresh_double()
    assert again(3) == 6
    assert again.stats.cache_hits.total() == 1


def test_a_failed_write_is_a_warning_and_revives_no_old_code(study, fresh_double, caplog):
    def disk_full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert fresh_double()(1) == 2
    (study / "model.py").write_text(MODEL.replace("2 * x", "20 * x"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", disk_full)
        assert [fresh_double()(1), fresh_double()(1)] == [20, 20]
    (warning,) = caplog.messages
    assert "No space left" in warning
    assert "NUMBA_CACHE_DIR" in warning
    assert fresh_double()(1) == 20


NOISE = """
import mimc_core as mimc
noises = mimc.Noise(3, seed=1), mimc.SobolNoise(3, seed=1)
numbers = [[each.uniform(2).tolist(), each.brownian(600, 1.0).tolist()] for each in noises]
"""
WITHOUT_JIT = """
import inspect, mimc_gbm, mimc_zakai, model
print(numbers)
print(inspect.isfunction(model.double))
print(mimc.estimate(mimc_gbm.GBM(), 0.5, seed=1).estimate)
try:
    mimc.estimate(mimc_zakai.Zakai(), 0.1)
except mimc.ConfigError as error:
    print(error)
"""


def test_without_the_jit_loops_are_python_and_the_noise_is_the_same(study):
    exec(NOISE, here := {})
    numbers, is_python, price, refusal = python(NOISE + WITHOUT_JIT, study, NUMBA_DISABLE_JIT="1")
    assert numbers == str(here["numbers"])
    assert is_python == "True"
    assert abs(float(price) - 10.450584) < 4 * 0.5
    assert "Unset NUMBA_DISABLE_JIT" in refusal


def test_lanes_follow_the_target_and_not_the_host(study):
    script = (
        "import importlib, numba\n"
        "from mimc_kit import lanes_kernel as lanes\n"
        "print(lanes.HAS_WIDE_REGISTERS)\n"
        "numba.config.CPU_FEATURES = '+avx512f'\n"
        "print(importlib.reload(lanes).HAS_WIDE_REGISTERS)"
    )
    assert python(script, study, NUMBA_CPU_NAME="generic") == ["False", "True"]


PARAMS = """\
import collections, enum, os, numba, numpy as np, mimc_core as mimc
from numba.extending import overload, register_jitable
RATE = 1.0
TABLE = np.arange(2000.0)
TABLE[1000] = 1.0
PAIR = collections.namedtuple("Pair", "a b")(0, 1.0)
class Kind(enum.IntEnum): A = int(1.0)
FROM_OUTSIDE = float(os.environ.get("OUTSIDE", 1.0))
DEEP = 1.0
deep = numba.njit(lambda: DEEP)
@numba.njit
def jitted(): return 1.0
@mimc.compiled
def cached(): return 1.0
@register_jitable
def jitable(): return 1.0
@numba.njit
def with_default(x=1.0): return x
def closure(value): return numba.njit(lambda: value)
closed = closure(1.0)
def overloaded(): pass
overload(overloaded)(lambda: lambda: 1.0)
@numba.vectorize
def ufunc(x): return x * 1.0
"""
READS = {
    "RATE": "RATE = 1.0",
    "params.RATE": "RATE = 1.0",
    "TABLE[1000]": "TABLE[1000] = 1.0",
    "PAIR.b": "(0, 1.0)",
    "Kind.A.value": "int(1.0)",
    "FROM_OUTSIDE": '"OUTSIDE", 1.0',
    "deep()": "DEEP = 1.0",
    "jitted()": "jitted(): return 1.0",
    "params.cached()": "cached(): return 1.0",
    "jitable()": "jitable(): return 1.0",
    "with_default()": "x=1.0",
    "closed()": "closure(1.0)",
    "overloaded()": "lambda: 1.0",
    "ufunc(1)": "x * 1.0",
}


@pytest.mark.parametrize(("expression", "edited"), READS.items())
def test_an_edit_in_another_file_is_compiled(study, fresh_double, monkeypatch, expression, edited):
    header = "import params, mimc_core as mimc\nfrom params import *\n"
    (study / "model.py").write_text(f"{header}@mimc.compiled\ndef double(): return {expression}")

    def value_and_hits(source):
        (path := study / "params.py").write_text(source)
        monkeypatch.setitem(sys.modules, "params", params := ModuleType("params"))
        exec(compile(source, path, "exec"), vars(params))
        return (double := fresh_double())(), double.stats.cache_hits.total()

    changed = PARAMS.replace(edited, edited.replace("1.0", "20.0"))
    answers = [value_and_hits(source) for source in (PARAMS, changed, changed)]
    assert answers[:2] == [(1, 0), (20, 0)]
    assert answers[2] == (20, expression != "overloaded()")  # numba never forgets an overload


def test_a_value_that_changed_after_it_was_compiled_in_is_not_saved(study, fresh_double):
    data = study / "rate.txt"
    (study / "model.py").write_text(
        f"import numpy, mimc_core as mimc\nRATE = float(numpy.loadtxt({str(data)!r}))\n"
        "@mimc.compiled\ndef rate(): return RATE\n"
        "@mimc.compiled\ndef double(): return 2 * rate()"
    )
    data.write_text("1")
    names = (double := fresh_double()).py_func.__globals__
    names["rate"]()
    names["RATE"] = 20.0
    assert double() == 2  # numba froze it
    data.write_text("20")
    assert fresh_double()() == 40


SLOW_TO_COMPILE = """\
import time, numba, mimc_core as mimc

def one(): pass

@numba.extending.overload(one)
def _(): return time.sleep(1.5) or (lambda: 1.0)

@mimc.compiled
def loop(): return one()

@mimc.model(work=lambda index: 2 ** index[0])
def model(index, noise): return loop() * noise.normal(1)[:, 0] * (1 + 0.5 ** index[0])
"""


def test_compiling_is_announced_once_and_timed_apart(study):
    (study / "model.py").write_text(SLOW_TO_COMPILE)
    flags = ["run", "model.py:model", "--tol", "0.1", "--seed", "1", "--set", "backend=serial"]
    command = [sys.executable, "-m", "mimc_core", *flags]
    cold, warm = (subprocess.run(command, cwd=study, capture_output=True, text=True) for _ in "12")
    assert cold.stderr.count("compiling") == 1
    assert float(re.search(r"converged .* s and (\S+) s of compiling", cold.stdout)[1]) >= 1.5
    assert "converged" in warm.stdout
    assert "of compiling" not in warm.stdout
    assert "compiling" not in warm.stderr
