import json
import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support.travellers import Decay, Fatal, Heavy, numbers

import mimc_core as mimc
from mimc_core.config.jobs import make_job


class Wire(Executor):
    """Pickles each task, as an executor for other machines would, and notes its size."""

    def __init__(self):
        self.sizes = []

    def submit(self, fn, /, *args):
        self.sizes.append(len(message := pickle.dumps((fn, args))))
        fn, args = pickle.loads(message)
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(fn(*args))))
        return future


def test_an_executor_is_used_and_left_running(unbroken):
    with ThreadPoolExecutor(3) as pool:
        result = mimc.estimate(Decay(), 0.01, seed=1, backend=pool)
        assert pool.submit(abs, -1).result() == 1
    assert numbers(result) == unbroken["random"]
    recorded = json.loads(json.dumps(result.config, allow_nan=False))
    assert recorded["backend"]["name"] == "<ThreadPoolExecutor object>"
    with pytest.raises(mimc.ConfigError, match="pass it again from Python"):
        make_job(recorded, {})


@pytest.mark.parametrize(("given", "used"), [(None, 3), (7, 7)])
def test_workers_are_given_or_detected(given, used):
    job = make_job(Decay(), {"tol": 1, "backend": ThreadPoolExecutor(3), "workers": given})
    with job.backend.open() as (_, workers):
        assert workers == used


def test_a_large_sampler_crosses_once_and_samples_never(unbroken, tmp_path, caplog):
    wire = Wire()
    result = mimc.estimate(Heavy(tmp_path / "log"), 0.01, seed=1, backend=wire)
    assert numbers(result) == unbroken["random"]
    assert len(wire.sizes) > 5
    assert sum(size > 10_000 for size in wire.sizes) == 1
    assert "pass workers=" in caplog.text


def test_a_standard_process_pool_takes_a_local_class_and_reports_breaking(unbroken, tmp_path):
    class Local(Decay):
        pass

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert numbers(mimc.estimate(Local(), 0.01, seed=1, backend=pool)) == unbroken["random"]
        with pytest.raises(mimc.SamplerError, match=r"task of Fatal at index .* was lost"):
            mimc.estimate(Fatal(tmp_path, times=1), 0.01, seed=1, backend=pool)


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        (3, "backend: expected .*Executor, got 3"),
        ({"name": Wire(), "threads": 2}, "backend.threads"),
        ({"name": Wire(), "workers": 0}, "backend.workers"),
        ({"name": "processes", "workers": 10**6}, "backend.workers"),
    ],
)
def test_bad_backends_are_refused(backend, message):
    with pytest.raises(mimc.ConfigError, match=message):
        mimc.estimate(Decay(), 0.1, backend=backend)
