"""Annotations that name what is imported only for type checking."""

import pickle
import sys

import pytest

import mimc_core as mimc
from mimc_core.backends.pickling import pickled
from mimc_core.config.jobs import make_job

pytestmark = pytest.mark.usefixtures("unchecked")  # typeguard would read the signatures

# Before Python 3.14, such a name needs this line, or quotes.
SOURCE = (
    "from __future__ import annotations\n" * (sys.version_info < (3, 14))
    + """\
import dataclasses, attrs, mimc_core as mimc

@mimc.compiled
def flat(z: Array, level: int) -> Array:
    return 0 * z + level

def work(index: Array) -> Array:
    return 1

@mimc.model(work=work)
def function(index: Array, noise: Array, level: int = 1, other: Array = None) -> Array:
    return flat(noise.normal(1), level)[:, 0]

class Plain(mimc.Sampler):
    ndim = 1

    def __init__(self, level: int = 1, other: Array = None):
        self.level = level

    def sample(self, indices: Array, noise: Array) -> Array:
        return [0 * noise.normal(1)[:, 0] + self.level] * len(indices)

@dataclasses.dataclass
class Record(Plain):
    level: int = 1
    other: Array = None

@attrs.frozen
class Frozen(Plain):
    level: int = 1
    other: Array = None

class Plugin:
    @mimc.hookspec
    def mimc_things(self) -> Array: ...

    @mimc.hookimpl
    def mimc_hookspecs(self) -> Array:
        return [Plugin]

class Things:
    @mimc.hookimpl
    def mimc_things(self) -> Array:
        return {"one": 1}
"""
)


@pytest.mark.parametrize("name", ["function", "Plain", "Record", "Frozen"])
def test_options_are_converted_and_the_sampler_travels(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (path := tmp_path / "typed.py").write_text(SOURCE)
    problem = {"name": f"{path}:{name}", "level": "3", "other": [1]}
    sampler = pickle.loads(pickled(make_job({"problem": problem}, {"tol": 1}).sampler))
    assert sampler.sample([(0,)], mimc.Noise(1))[0].tolist() == [3]


def test_a_plugins_own_hook():
    exec(SOURCE, names := {"__name__": __name__})
    mimc.register(names["Plugin"]())
    mimc.register(names["Things"]())
    assert mimc.registered("mimc_things") == {"one": 1}
