"""Samplers that need one size of batch, or that stream more noise than memory would hold."""

import subprocess
import sys
from ast import literal_eval
from collections import defaultdict
from importlib.util import find_spec

import numpy as np
import pytest
from support.manual import BLOCK, ROOT

import mimc_core as mimc
from mimc_spde import SPDE

pytestmark = pytest.mark.usefixtures("unchecked")


def recording(sizes, fails=(), **declarations):
    @mimc.model(work=lambda index: 2 ** index[0], **declarations)
    def growth(index, noise):
        sizes.add(noise.size)
        if np.isin(noise.numbers, fails).any():
            raise ArithmeticError
        return np.prod(1 + 0.5 / 2 ** index[0] + 0.3 * noise.brownian(2 ** index[0], 1.0), axis=1)

    return growth


@pytest.mark.parametrize(("size", "sampling"), [(256, "random"), (100, "sobol")])
def test_one_size_of_batch_gives_the_same_samples(size, sampling):
    fixed = recording(sizes := set(), batch_multiple=size, max_batch=size)
    result = mimc.estimate(fixed, 5e-3, seed=1, sampling=sampling)
    assert sizes == {size}
    free = mimc.estimate(recording(set()), samples=result, seed=1, sampling=sampling)
    assert result.estimate == pytest.approx(free.estimate, rel=1e-12)


def test_a_sample_that_raises_is_not_held_against_those_that_it_pads():
    fixed = recording(set(), fails=[50], batch_multiple=64, max_batch=64)
    result = mimc.estimate(fixed, samples=[200, 10], seed=1, max_failed=0.1)
    assert [(each.index, each.number) for each in result.failures] == [((0,), 50)]


@pytest.mark.skipif(not find_spec("jax"), reason="JAX comes with the test extra")
def test_the_manuals_jax_model_is_traced_once_for_each_index(tmp_path):
    blocks = BLOCK.findall((ROOT / "docs/tasks/models.md").read_text(encoding="utf-8"))
    (source,) = (code for *_, code in blocks if "import jax" in code)
    source = source.replace("def euler(dw):", "def euler(dw):\n    print(dw.shape)")
    source += "print(mimc.estimate(growth, 1e-3, seed=1, backend='serial').estimate)"
    # In a process of its own, as JAX starts threads that make a later fork unsafe.
    printed = subprocess.check_output([sys.executable, "-c", source], cwd=tmp_path, text=True)
    *traced, estimate = map(literal_eval, printed.splitlines())
    assert abs(estimate - np.exp(0.05)) < 4e-3
    assert sorted(traced) == [(256, 2**level) for level in range(max(len(traced), 3))]


class Stretches(mimc.Sampler):
    """Draws 8 times as many stretches at each level, and only pretends to fill them."""

    ndim = 1

    def __init__(self, keeps):
        self.keeps, self.sizes = keeps, defaultdict(int)

    def sample(self, indices, noise):
        self.sizes[indices[0]] = max(self.sizes[indices[0]], noise.size)
        z, kept = noise.normal(1)[:, 0], []
        noise._fill = lambda *_: None
        for _ in range(8 ** indices[0][0]):
            kept = [*kept[: self.keeps], noise.normal(2**14)]
        return [z * (1 + 2.0**-level) + 4.0**-level for (level,) in indices]

    def work(self, index):
        return 2 ** index[0]


def test_only_noise_that_is_kept_limits_batches_and_indices():
    streaming, keeping = Stretches(keeps=1), Stretches(keeps=10)
    keys = {"seed": 1, "max_work": 4e3, "index_set": {"max_index": [4]}}
    results = [mimc.estimate(each, 3e-3, **keys) for each in (streaming, keeping)]
    assert streaming.sizes[3,] >= 8 > keeping.sizes[3,]
    assert [(4,) in [each.index for each in result.indices] for result in results] == [True, False]


def test_a_fine_spde_mesh_fills_its_lanes(monkeypatch):
    sample, sizes = SPDE.sample, []

    def recorded(self, indices, noise):
        sizes.append(noise.size)
        return sample(self, indices, noise)

    monkeypatch.setattr(SPDE, "sample", recorded)
    mimc.estimate(SPDE(volatility="u", initial=1, cells=1024, steps=1024), samples={(0, 0): 16})
    assert max(sizes) >= 8  # a sample draws 2^20 numbers, and a batch may hold 2^21
