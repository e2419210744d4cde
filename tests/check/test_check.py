import time

import attrs
import numpy as np
import pytest
from support.cli import mimc_command

import mimc_core as mimc
from mimc_core.checks.echo import Echo, Recorded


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


class CoarseDrift(Euler):
    """Off by a thousandth of the spread, which unpaired samples would need millions to see."""

    def sample(self, indices, noise):
        return super().sample(indices, noise) + 2e-4 * np.arange(len(indices))[:, None]


class CoarseDriftFromNormals(CoarseDrift, FromNormals):
    pass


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
        (Euler(payoff=np.transpose), "shape"),
        (Euler(payoff=np.squeeze), "shape"),
        (Euler(payoff=lambda s: s + 0j), "shape"),
        (Euler(payoff=lambda s: np.where(s > 1.5, np.nan, s)), "finite"),
        (Euler(payoff=lambda s: s[2]), "runs"),
        (Scratch(), "threads"),
        (Euler(rates=mimc.Rates([1], [2], [1])), "rates"),
        (Euler(sigma=0, rates=mimc.Rates([2], [1], [1])), "rates"),
        (Euler(rates=mimc.Rates([1], [1], [2])), "costs"),
    ],
)
def test_a_fault_is_named_and_no_other(sampler, check):
    assert faults(sampler) == {check}


def test_faults_that_show_in_more_than_one_way():
    assert "repeatable" in faults(OwnSeed())
    assert "telescoping" in faults(AveragedIncrements(payoff=lambda s: np.maximum(s - 1, 0)))


def test_time_that_outgrows_the_declared_work(monkeypatch):
    ticks = [0.0]

    class Slow(Euler):
        def sample(self, indices, noise):
            ticks[0] += 8 ** indices[0][0]
            return super().sample(indices, noise)

    monkeypatch.setattr(time, "thread_time", lambda: ticks[0])
    assert faults(Slow()) == {"costs"}


def test_time_lost_to_other_programs_is_no_fault():
    class Interrupted(Euler):
        def sample(self, indices, noise):
            if indices[0] == (6,) and type(noise) is mimc.Noise:  # the calls that are timed
                time.sleep(0.05)
            return super().sample(indices, noise)

    assert faults(Interrupted(), backend="serial") == set()


@pytest.mark.parametrize(
    "sampler",
    [
        Euler(rates=mimc.Rates([1], [1], [1])),
        FromNormals(),
        Antithetic(),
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
def test_no_false_alarm(sampler):
    assert mimc.check(sampler)


@pytest.mark.parametrize("preset", mimc.registered("mimc_presets"))
def test_every_preset_passes(preset):
    assert mimc.check(preset, seconds=0.7)


def test_the_configs_method_decides_which_indices_matter():
    assert faults("zakai-mlmc-explicit", method="mimc", seconds=0.3) == {"refinement"}


def test_a_slow_sampler_is_called_little_and_its_checks_are_skipped(monkeypatch):
    clock = [0.0]

    class Hourly(Euler):
        def sample(self, indices, noise):
            clock[0] += 3600 * noise.size
            return super().sample(indices, noise)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    statuses = {each.check: each.status for each in mimc.check(Hourly()).findings}
    assert (statuses["repeatable"], statuses["coupling"]) == ("passed", "skipped")
    assert clock[0] <= 6 * 3600


def test_an_echo_has_the_law_of_any_noise():
    source = Recorded(20_000, 1, (), 0)
    dw, z = source.brownian(8, 2.0), source.normal(6)
    echo = Echo(source, sum_normals=True)
    np.testing.assert_allclose(echo.brownian(2, 2.0), dw.reshape(-1, 2, 4).sum(2), atol=1e-12)
    drawn = np.hstack([echo.normal(2), echo.normal(1)])
    np.testing.assert_allclose(np.cov(drawn.T), np.eye(3), atol=5 * (2 / 20_000) ** 0.5)
    assert np.corrcoef(drawn[:, 0], z[:, :3].sum(1))[0, 1] == pytest.approx(1)


class Plugin:
    @mimc.hookimpl
    def mimc_problems(self):
        return {"sound": Euler, "independent": Independent}


def test_the_command():
    mimc.register(Plugin())
    assert mimc_command("check", "sound").status == 0
    failed = mimc_command("check", "independent")
    assert failed.status == 1
    assert failed.out.endswith("Faults: coupling\n")
    assert mimc_command("check", "independent", "--json").json()["passed"] is False
    assert mimc_command("check", "sound", "--seconds", "0").status == 2
