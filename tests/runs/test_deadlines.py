"""A few cases on a clock that the sampler moves; benchmarks/deadlines.py has the true times."""

import threading
import time

import pytest
from support.cli import mimc_command
from support.slips import Growth, Slow

import mimc_core as mimc
from mimc_core.checkpoint import saved_result

LIMIT = 60


@pytest.fixture(autouse=True)
def long_plans(monkeypatch, unchecked):
    monkeypatch.setattr("mimc_core.engine.loop.PLAN_SECONDS", LIMIT)


@pytest.fixture
def instant_sleep(monkeypatch, clock):
    def sleep(seconds):
        clock[0] += seconds

    monkeypatch.setattr(time, "sleep", sleep)


def run_or_pilot(verb, sampler, **keys):
    if verb == "plan":
        return mimc.plan(sampler, 1e-4, seed=1, **keys).pilot
    return mimc.estimate(sampler, 1e-4, seed=1, max_seconds=LIMIT, **keys)


@pytest.mark.usefixtures("instant_sleep")
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("verb", ["run", "plan"])
def test_a_slow_sampler_is_not_called_long_past_the_limit(clock, level, verb):
    result = run_or_pilot(verb, Slow(seconds=1, level=level), backend="serial")
    assert 0 < clock[0] <= LIMIT + 4  # a second of start-up, and a last task of two or three
    assert result.indices
    assert not result.converged


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("verb", ["run", "plan"])
def test_a_hung_sampler_keeps_no_run_or_plan_waiting(clock, level, verb):
    released, returned = threading.Event(), threading.Event()

    class Hung(Growth):
        def sample(self, indices, noise):
            if indices[0] == (level,):
                clock[0] += 2 * LIMIT
                released.wait(LIMIT)
                returned.set()
            return super().sample(indices, noise)

    result = run_or_pilot(verb, Hung(), workers=1)
    assert not returned.is_set()
    released.set()
    assert result.indices
    assert not result.converged
    assert f"({level},) under way" in result.warnings[0]


def test_the_command_leaves_a_solve_under_serial(monkeypatch):
    mimc.estimate(Growth(), 0.1, seed=1)  # loads the kernels
    slept, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(seconds) or slept.append(seconds))
    keys = ("backend=serial", "max_seconds=0.2", "problem.seconds=20", "problem.level=2")
    outcome = mimc_command("run", "support.slips:Slow", "--tol=1e-4", *(f"--set={k}" for k in keys))
    assert max(slept) < 20
    assert outcome.status == 3
    assert "(2,)" in outcome.out


@pytest.mark.usefixtures("instant_sleep")
def test_a_batch_that_is_cut_short_keeps_its_samples(tmp_path):
    mimc.estimate(
        Slow(seconds=1), samples=[1000], max_seconds=LIMIT, backend="serial", out=tmp_path
    )
    assert 2 <= saved_result(tmp_path).indices[0].samples <= LIMIT + 4
