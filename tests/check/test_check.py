import re
import sqlite3
import sys
import threading
import time
from contextlib import closing

import attrs
import numpy as np
import pytest
from support.cli import mimc_command

import mimc_core as mimc
from mimc_core.checks.related_noise import Coarsened, Recorded


@attrs.define
class Euler(mimc.Sampler):
    """A geometric Brownian motion. Its mean and its variance both fall at rate 1."""

    ndim = 1
    sigma: float = 0.2
    payoff: object = np.asarray
    rates: mimc.Rates | None = None

    def increments(self, indices, noise):
        dw = noise.brownian(2 ** indices[0][0], 1.0)
        return [dw.reshape(noise.size, 2**level, -1).sum(2) for (level,) in indices]

    def sample(self, indices, noise):
        steps = (1 + 0.05 / w.shape[1] + self.sigma * w for w in self.increments(indices, noise))
        return self.payoff(np.array([np.prod(each, axis=1) for each in steps]))

    def work(self, index):
        return 2 ** index[0]

    def declared_rates(self):
        return self.rates


class FromNormals(Euler):
    def increments(self, indices, noise):
        z = noise.normal(n := 2 ** indices[0][0]) / n**0.5
        return [z.reshape(noise.size, 2**level, -1).sum(2) for (level,) in indices]


class Antithetic(Euler):
    """Its coarse value has another law than its fine value, but the same mean."""

    def sample(self, indices, noise):
        (dw, *coarse), mean = self.increments(indices, noise), lambda w: np.cos(w.sum(1))
        return [mean(dw) + dw.sum(1) / 2 ** indices[0][0], *map(mean, coarse)]


class Independent(Euler):
    def increments(self, indices, noise):
        return [noise.brownian(2**level, 1.0) for (level,) in indices]


class HalfShared(Euler):
    def increments(self, indices, noise):
        shared = super().increments(indices, noise)
        return [0.9 * w + 0.19**0.5 * noise.brownian(w.shape[1], 1.0) for w in shared]


class GlobalGenerator(Euler):
    generator = np.random.default_rng(1)

    def sample(self, indices, noise):
        return super().sample(indices, noise) + self.generator.normal(0, 0.01, noise.size)


class OwnSeed(Euler):
    def sample(self, indices, noise):
        return super().sample(indices, mimc.Noise(noise.size, seed=42))


class PartlyOwnSeed(Euler):
    def sample(self, indices, noise):
        return super().sample(indices, noise) + np.random.default_rng(2).normal(size=noise.size)


class Mirrored(Euler):
    """Beside a coarse partner, the fine value is the mean over a path and its mirror image."""

    def sample(self, indices, noise):
        dw, *coarse = self.increments(indices, noise)
        paths = (
            [dw, dw.reshape(noise.size, -1, 2)[:, :, ::-1].reshape(dw.shape)] if coarse else [dw]
        )
        return [np.mean([self.area(w) for w in paths], axis=0), *map(self.area, coarse)]

    def area(self, dw):
        return np.exp(0.2 * dw.cumsum(1)).mean(1)


class CoarseDrift(Euler):
    """Off by a thousandth of the spread, which unpaired samples would need millions to see."""

    def sample(self, indices, noise):
        return super().sample(indices, noise) + 2e-4 * np.arange(len(indices))[:, None]


class CoarseDriftFromNormals(CoarseDrift, FromNormals):
    pass


class CoarseDriftFromWhite(CoarseDrift):
    def increments(self, indices, noise):
        dw = noise.white((2 ** indices[0][0], 2), 1.0).sum(2)
        return [dw.reshape(noise.size, 2**level, -1).sum(2) for (level,) in indices]


class CoarseDriftFromPaths(CoarseDrift):
    def increments(self, indices, noise):
        dw = noise.brownian(2 ** indices[0][0], 1.0, paths=3)[:, :, 1]
        return [dw.reshape(noise.size, 2**level, -1).sum(2) for (level,) in indices]


class AveragedIncrements(Euler):
    def increments(self, indices, noise):
        dw = noise.brownian(2 ** indices[0][0], 1.0)
        return [dw.reshape(noise.size, 2**level, -1).mean(2) for (level,) in indices]


class Scratch(Euler):
    __slots__ = ("kept",)

    def sample(self, indices, noise):
        self.kept = super().sample(indices, noise)
        time.sleep(0.002)
        return self.kept


def faults(sampler, **overrides):
    return set(mimc.check(sampler, **overrides).faults)


@pytest.mark.parametrize(
    ("sampler", "check"),
    [
        (Independent(), "coupling"),
        (Independent(payoff=lambda s: s > 1), "coupling"),
        (HalfShared(), "coupling"),
        (GlobalGenerator(), "repeatable"),
        (CoarseDrift(), "telescoping"),
        (CoarseDriftFromNormals(), "telescoping"),
        (CoarseDriftFromWhite(), "telescoping"),
        (CoarseDriftFromPaths(), "telescoping"),
        (Euler(payoff=lambda s: 1e80 * s), "finite"),  # which a run refuses
        (Euler(payoff=np.transpose), "shape"),
        (Euler(payoff=np.squeeze), "shape"),
        (Euler(payoff=lambda s: s + 0j), "shape"),
        (Euler(payoff=lambda s: np.where(s > 1.5, np.nan, s)), "finite"),
        (Euler(payoff=lambda s: np.ma.masked_greater(s, 1.5)), "finite"),
        (Euler(payoff=lambda s: list(np.ma.masked_greater(s, 1.5))), "finite"),
        (Euler(payoff=lambda s: np.where(s > 1.5, None, s).tolist()), "finite"),
        (Euler(payoff=lambda s: s[2]), "runs"),
        (Euler(payoff=lambda s: sys.exit(0)), "runs"),
        (PartlyOwnSeed(), "repeatable"),
        (Scratch(), "threads"),
        (Euler(rates=mimc.Rates([1], [2], [1])), "rates"),
        (Euler(sigma=0, rates=mimc.Rates([2], [1], [1])), "rates"),
        (Euler(rates=mimc.Rates([1], [1], [2])), "costs"),
    ],
)
@pytest.mark.usefixtures("unchecked")
def test_a_fault_is_named_and_no_other(sampler, check):
    assert faults(sampler) == {check}


@pytest.mark.usefixtures("unchecked")
def test_faults_that_show_in_more_than_one_way():
    assert "repeatable" in faults(OwnSeed())
    assert "repeatable" in faults(OwnSeed(payoff=lambda s: s > 1))
    assert "order" in faults(Euler(payoff=np.flipud))
    assert "order" in faults(Euler(payoff=lambda s: s[::-1] > 1))
    assert "telescoping" in faults(AveragedIncrements(payoff=lambda s: np.maximum(s - 1, 0)))


def test_time_that_outgrows_the_declared_work(monkeypatch):
    ticks = [0.0]

    class Steep(Euler):
        def sample(self, indices, noise):
            ticks[0] += 8 ** indices[0][0]
            return super().sample(indices, noise)

    monkeypatch.setattr(time, "thread_time", lambda: ticks[0])
    assert faults(Steep()) == {"costs"}


def test_time_lost_to_other_programs_is_no_fault(clock):
    class Interrupted(Euler):
        def sample(self, indices, noise):
            if indices[0] == (6,) and type(noise) is mimc.Noise:  # the calls that are timed
                clock[0] += 0.05
            return super().sample(indices, noise)

    assert faults(Interrupted(), backend="serial") == set()


@pytest.mark.parametrize(
    "sampler",
    [
        Euler(rates=mimc.Rates([1], [1], [1])),
        FromNormals(),
        Antithetic(),
        Mirrored(),
        Euler(sigma=0, rates=mimc.Rates([1], [1], [1])),
        Euler(sigma=1.5, payoff=lambda s: s**4),
        Euler(payoff=lambda s: s > 1, rates=mimc.Rates([1], [0.5], [1])),
        Euler(payoff=lambda s: s > 1.9),
        Euler(payoff=lambda s: s + 1e9),
        Euler(payoff=np.float32),
        Euler(payoff=lambda s: (1 + s) - s),
        Euler(payoff=lambda s: np.dstack([s, s > 1, 0 * s, np.exp(5 * s)])),
    ],
)
@pytest.mark.usefixtures("unchecked")
def test_no_false_alarm(sampler):
    assert mimc.check(sampler)


@pytest.mark.parametrize("preset", mimc.registered("mimc_presets"))
@pytest.mark.usefixtures("unchecked")
def test_every_preset_passes(preset):
    assert mimc.check(preset, seconds=0.7)


def test_the_configs_method_decides_which_indices_matter():
    assert faults("zakai-mlmc-explicit", method="mimc", seconds=0.3) == {"refinement"}


class Slow(Euler):
    """Each solve takes `pause` seconds on the fixture's clock, and its noise comes from a seed."""

    def __init__(self, clock, pause, coupled):
        super().__init__()
        self.clock, self.pause, self.coupled = clock, pause, coupled

    def increments(self, indices, noise):
        self.clock[0] += self.pause * len(indices) * noise.size
        if self.coupled:
            return super().increments(indices, noise)
        generators = [np.random.default_rng(int(u * 2**52)) for u in noise.uniform(1)[:, 0]]
        return [
            np.array([each.normal(0, 2 ** (-level / 2), 2**level) for each in generators])
            for (level,) in indices
        ]


def statuses(result):
    return {each.check: each.status for each in result.findings}


@pytest.mark.parametrize("coupled", [True, False])
def test_coupling_is_judged_at_a_twentieth_of_a_second_a_solve(clock, coupled):
    result = mimc.check(Slow(clock, 0.05, coupled))
    assert statuses(result)["coupling"] == ("passed" if coupled else "failed")
    assert re.match("Not checked: .*telescoping", repr(result))
    assert clock[0] < 10


def test_separate_draws_show_in_three_samples(clock):
    class SlowAndIndependent(Slow):
        def increments(self, indices, noise):
            self.clock[0] += self.pause * len(indices) * noise.size
            return Independent().increments(indices, noise)

    result = mimc.check(SlowAndIndependent(clock, 0.05, False), seconds=1.5)
    assert "separate draws" in result.faults["coupling"]


def test_a_slow_sampler_is_not_called_past_the_time(clock):
    result = mimc.check(Slow(clock, 3600, True))
    assert (bool(result), statuses(result)["coupling"], clock[0]) == (True, "skipped", 3600)


@pytest.mark.parametrize("backend", ["serial", "threads"])
def test_a_hung_call_is_left_and_named(clock, backend):
    released = threading.Event()

    class Hung(Euler):
        def sample(self, indices, noise):
            if indices[0] == (2,):
                clock[0] += 11
                released.wait(20)
            return super().sample(indices, noise)

    result = mimc.check(Hung(), backend=backend)
    released.set()
    assert re.match(r"Not checked: runs, .* a call at index \(2,\)", repr(result))
    assert statuses(result)["repeatable"] == "passed"


def test_serial_allows_a_sampler_that_needs_the_calling_thread():
    database = sqlite3.connect(":memory:")
    sampler = Euler(payoff=lambda s: s * database.execute("select 1").fetchone()[0])
    with closing(database):
        assert faults(sampler, backend="serial") == set()
        assert faults(sampler, backend="threads") == {"runs"}


class Fidelities(mimc.Sampler):
    """Three unrelated models, of which the last is the truth."""

    ndim = 1

    def sample(self, indices, noise):
        u = noise.uniform(3)
        return [u[:, level] for (level,) in indices]

    def last_levels(self):
        return [2]


def test_a_direction_with_a_last_level_ends_there_and_may_be_loose():
    assert mimc.check(Fidelities())


@pytest.mark.parametrize(("method", "last", "lowest"), [("mlmc", 0, 0), ("mimc", 1, 1)])
def test_an_exact_direction_hides_no_fault_in_another(method, last, lowest):
    class Uncoupled(mimc.Sampler):
        ndim = 2

        def sample(self, indices, noise):
            assert all(level <= last for level, _ in indices)
            return [noise.normal(1)[:, 0] * (1 + 2.0**-level) for _, level in indices]

        def last_levels(self):
            return [last, None]

    assert faults(Uncoupled(), method=method, index_set={"min_index": [lowest, 0]}) == {"coupling"}


class Plane(mimc.Sampler):
    ndim = 2

    def __init__(self, weight=1.0, rows=None):
        self.weight, self.rows = weight, rows

    def sample(self, indices, noise):
        z = noise.normal(1)[:, 0]
        values = np.array([z * (1 + 2.0**-i) * (1 + self.weight * 3.0**-j) for i, j in indices])
        return values[self.rows] if self.rows and len(indices) == 4 else values

    def direction_names(self):
        return ["space", "time"]


def test_an_ignored_direction_is_named():
    assert "refining time changes no value" in mimc.check(Plane(weight=0)).faults["directions"]
    assert mimc.check(Plane(weight=0), index_set={"name": "adaptive", "max_index": [3, 0]})


def test_a_direction_that_matters_only_once_another_is_refined_is_not_ignored():
    class Bilinear(Plane):
        def sample(self, indices, noise):
            z = noise.normal(1)[:, 0]
            return [z * (2 + (1 - 2.0**-i) * (1 + 3.0**-j)) for i, j in indices]

    assert mimc.check(Bilinear())


def test_coarse_partners_in_the_wrong_order():
    assert "order" in faults(Plane(rows=[0, 3, 2, 1]))


def test_coarsened_noise_has_the_law_of_any_noise():
    source = Recorded(20_000, 1, (), 0)
    dw, z = source.brownian(8, 2.0), source.normal(6)
    coarse = Coarsened(source, sum_normals=True)
    np.testing.assert_allclose(coarse.brownian(2, 2.0), dw.reshape(-1, 2, 4).sum(2), atol=1e-12)
    drawn = np.hstack([coarse.normal(2), coarse.normal(1)])
    np.testing.assert_allclose(np.cov(drawn.T), np.eye(3), atol=5 * (2 / 20_000) ** 0.5)
    assert np.corrcoef(drawn[:, 0], z[:, :3].sum(1))[0, 1] == pytest.approx(1)


class Plugin:
    @mimc.hookimpl
    def mimc_problems(self):
        return {"sound": Euler, "independent": Independent}


def test_the_command():
    mimc.register(Plugin())
    passed = mimc_command("check", "sound")
    assert passed.status == 0
    assert passed.out.endswith("\n\nNot checked: rates.\nNo fault found in the rest.\n")
    failed = mimc_command("check", "independent")
    assert failed.status == 1
    assert failed.out.endswith("Faults: coupling\n")
    assert mimc_command("check", "independent", "--json").json()["passed"] is False
    assert mimc_command("check", "sound", "--seconds", "0").status == 2


def test_levels_below_min_index_are_left_alone():
    class Unstable(Euler):
        def sample(self, indices, noise):
            return super().sample(indices, noise) * (np.nan if min(indices) < (2,) else 1)

    assert not mimc.check(Unstable(), seconds=0.3)
    assert mimc.check(Unstable(), seconds=0.3, index_set={"min_index": [2]})
