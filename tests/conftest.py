"""What holds for every test: checked annotations, repeatable examples, no leftover plugins."""

import gc
import logging
import os
import time
import tomllib
from pathlib import Path

import pytest
from hypothesis import settings
from typeguard import TypeguardFinder, install_import_hook, suppress_type_checks

PYPROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
PACKAGES = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


class AllButKernels(TypeguardFinder):
    def should_instrument(self, module_name):
        # numba cannot compile instrumented code.
        return super().should_instrument(module_name) and "kernel" not in module_name


install_import_hook([Path(package).name for package in PACKAGES], cls=AllButKernels)

gc.set_threshold(50_000)  # or the collector keeps visiting the objects of every large library

os.environ.pop("COLUMNS", None)  # readline exports it to the workers, and messages would wrap

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture
def unchecked():
    """For tests of many whole runs, which checking every annotation slows down tenfold."""
    with suppress_type_checks():
        yield


@pytest.fixture
def clock(monkeypatch):
    """Adding to `clock[0]` moves the clocks forward by that many seconds."""
    ahead = [0.0]
    for name in ("monotonic", "perf_counter"):
        real = getattr(time, name)
        monkeypatch.setattr(time, name, lambda real=real: ahead[0] + real())
    return ahead


@pytest.fixture
def instant_sleep(monkeypatch, clock):
    """`time.sleep` moves the `clock`, and returns at once."""

    def sleep(seconds):
        clock[0] += seconds

    monkeypatch.setattr(time, "sleep", sleep)


@pytest.fixture
def time_only_in(monkeypatch):
    """Stops the runs' clock, but for 0.05 s in each call of the given class of sampler.

    A plan's pilot then ends at the same sample, however slow the machine is.
    """

    def stop_clock(kind):
        now, sample = [time.perf_counter()], kind.sample

        def timed(self, indices, noise):
            now[0] += 0.05
            return sample(self, indices, noise)

        monkeypatch.setattr(kind, "sample", timed)
        monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    return stop_clock


@pytest.fixture(autouse=True)
def as_on_a_warm_cache(monkeypatch):
    """Whichever test happens to compile first sees the same log and results as the others."""

    def is_not_of_compiling(record):
        return not str(record.msg).startswith("compiling code")

    monkeypatch.setattr("mimc_core.engine.clock.seconds_compiling", lambda: 0.0)
    (log := logging.getLogger("mimc")).addFilter(is_not_of_compiling)
    yield
    log.removeFilter(is_not_of_compiling)


@pytest.fixture(autouse=True)
def forget_registered_plugins():
    from mimc_core.plugins.discovery import registered_by_hand, registry

    before = dict(registered_by_hand)
    yield
    if registered_by_hand != before:
        registered_by_hand.clear()
        registered_by_hand.update(before)
        registry.cache_clear()
