import os
import subprocess
import sys
import threading

import psutil
import pytest
from support.deadly import is_alive
from support.hanging import HoldingTheGil
from support.travellers import Decay, Fatal, Heavy, Raising, numbers, wait_until

import mimc_core as mimc


def in_processes(sampler, workers=2, **options):
    return mimc.estimate(sampler, 0.01, seed=1, backend="processes", workers=workers, **options)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_local_backends_give_the_same_bits_though_a_worker_dies(
    sampling, unbroken, tmp_path, caplog
):
    before = set(psutil.Process().children())
    threads = mimc.estimate(Decay(), 0.01, seed=1, workers=3, sampling=sampling)
    processes = in_processes(Fatal(tmp_path, times=1), sampling=sampling)
    assert numbers(processes) == numbers(threads) == unbroken[sampling]
    assert abs(processes.estimate - 1) < 0.03
    assert caplog.text.count("a worker process died") == 1
    assert set(psutil.Process().children()) <= before


def test_a_sampler_from_a_test_file_travels_once_and_its_traceback_returns(tmp_path):
    with pytest.raises(mimc.SamplerError, match=r"\(the mesh is tangled\) at index \(2,\)") as got:
        in_processes(HeavyRaising(tmp_path / "log"), workers=1)
    assert "travellers.py" in str(got.value.__cause__)
    assert len((tmp_path / "log").read_text().split()) == 1


class HeavyRaising(Heavy, Raising):
    pass


def test_a_sampler_that_cannot_travel_is_refused():
    sampler = Decay()
    sampler.lock = threading.Lock()
    with pytest.raises(mimc.ConfigError, match=r"backend: Decay cannot be sent.*lock"):
        in_processes(sampler, workers=1)


SCRIPT = """
import os, pathlib, sys, time
import mimc_core as mimc

class Chatty(mimc.Sampler):
    ndim = 1

    def sample(self, indices, noise):
        print("chatter", flush=True)
        if indices[0] == (2,):  # the probe has come back by now
            pathlib.Path(f"{os.getpid()}.pid").touch()
            time.sleep(600)
        return [2 + noise.normal(1)[:, 0]] * len(indices)

mimc.estimate(Chatty(), 0.05, seed=1, backend=sys.argv[1], workers=1)
"""


@pytest.mark.parametrize("backend", ["processes", "dask"])
def test_an_unguarded_script_runs_and_its_workers_live_exactly_as_long(backend, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py", backend],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as driver:
        try:
            (busy,) = wait_until(lambda: list(tmp_path.glob("*.pid")))
            family = psutil.Process(driver.pid).children(recursive=True)
            listening = {
                connection.laddr.ip
                for process in family
                for connection in process.net_connections()
                if connection.status == psutil.CONN_LISTEN
            }
            assert listening == ({"127.0.0.1"} if backend == "dask" else set())

            # Ctrl-C goes to the driver's group.
            assert driver.pid not in {os.getpgid(process.pid) for process in family}
            assert int(busy.stem) in {process.pid for process in family}
        finally:
            driver.kill()
        assert driver.stdout.read() == b""
    wait_until(lambda: not any(map(is_alive, family)), seconds=20)


@pytest.mark.parametrize("backend", ["processes", "dask"])
def test_leaving_a_backend_ends_a_worker_that_holds_the_gil(backend, tmp_path):
    flag = tmp_path / "flag"
    with mimc.registered("mimc_backends")[backend](workers=1).open() as (executor, _):
        executor.submit(HoldingTheGil(flag).sample, [(2,)], None)
        worker = psutil.Process(int(wait_until(lambda: flag.exists() and flag.read_text())))
    wait_until(lambda: not is_alive(worker), seconds=20)
