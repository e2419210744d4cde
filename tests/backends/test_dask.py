"""On a real cluster, bound to 127.0.0.1, with the dashboard off."""

import json
import multiprocessing
import socket
import sys
import threading

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from support.cli import mimc_command
from support.deadly import KEYS, Deadly, listed_failures, wait_for_programs_to_end
from support.slips import Growth
from support.travellers import Decay, Fatal, Heavy, Raising, numbers, wait_until

import mimc_core as mimc
from mimc_dask import Dask
from mimc_dask.local import local_cluster


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as started:
        yield started()


@pytest.fixture
def empty_cluster():
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=2,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def on(address, sampler, **options):
    backend = {"name": "dask", "address": address}
    return mimc.estimate(sampler, 0.01, seed=1, backend=backend, **options)


def test_a_client_is_used_and_left_as_it_was(address, unbroken, tmp_path):
    def plugins(dask_worker):
        return sorted(dask_worker.plugins)

    with Client(address, set_as_default=False) as client:
        before = client.run(plugins)
        result = mimc.estimate(Heavy(tmp_path / "log"), 0.01, seed=1, backend=client)
        wait_until(lambda: client.run(plugins) == before)
        through_executor = mimc.estimate(
            Decay(), 0.01, seed=1, backend=client.get_executor(), workers=2, sampling="sobol"
        )
    assert numbers(result) == unbroken["random"]
    assert numbers(through_executor) == unbroken["sobol"]
    assert "<Client object>" in json.dumps(result.config, allow_nan=False)
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals)) > 0
    with pytest.raises(mimc.ConfigError, match="client is closed"):
        mimc.estimate(Decay(), 0.01, backend=client)


def test_named_arrays_and_failed_samples_are_the_same_as_anywhere_else(address):
    def named(s):
        return {"plate": s[..., None, None] * np.eye(2), "end": np.where(s > 1.6, np.nan, s)}

    options = {"samples": [2000, 100], "max_failed": 0.02}
    here = mimc.estimate(Growth(named), 0.01, seed=1, **options)
    there = on(address, Growth(named), **options)
    assert here.failures
    assert (there.indices, there.failures) == (here.indices, here.failures)


def test_a_failing_sampler_is_reported_as_anywhere_else(address):
    with pytest.raises(mimc.SamplerError, match=r"\(the mesh is tangled\) at index \(2,\)") as got:
        on(address, Raising())
    assert str(got.value).endswith('in sample\n    raise ArithmeticError("the mesh is tangled")')


def test_the_local_cluster_lets_a_solver_be_silent_and_start_processes(address):
    with Client(address, set_as_default=False) as client:
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl) is None
        assert not any(client.run(lambda: multiprocessing.current_process().daemon).values())


def test_a_silent_scheduler_blocks_neither_opening_nor_submitting():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        backend = Dask(f"tcp://127.0.0.1:{silent.getsockname()[1]}", timeout=0.1)
        with backend.open() as (executor, workers):
            assert (executor.submit(abs, -1).done(), workers()) == (False, 0)
            with pytest.raises(mimc.ConfigError, match="no Dask scheduler answered"):
                executor.submit(abs, -1).result(timeout=20)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_same_bits_though_a_worker_is_killed(address, sampling, unbroken, tmp_path):
    assert numbers(on(address, Fatal(tmp_path, times=1), sampling=sampling)) == unbroken[sampling]
    assert (tmp_path / "death-0").exists()


def test_a_hang_and_a_kill_are_failed_samples(address, tmp_path):
    sampler = Deadly(tmp_path, {3: "hang", 7: "kill"})
    backend = {"name": "dask", "address": address}
    result = mimc.run(sampler, backend=backend, solve_timeout=[2, 60], **KEYS)
    assert listed_failures(result, sampler.faults) == {
        3: "did not return within solve_timeout (2 s for this call)",
        7: "killed its process (signal: Killed)",
    }
    wait_for_programs_to_end(tmp_path)


def test_a_run_waits_for_workers_that_join_late(empty_cluster, unbroken, caplog):
    cluster, client = empty_cluster

    def join():
        wait_until(lambda: cluster.scheduler.tasks)
        cluster.scale(2)

    with mimc.registered("mimc_backends")["dask"].adopt(client, None).open() as (_, workers):
        assert workers() == 0
        (joining := threading.Thread(target=join)).start()
        assert numbers(on(cluster.scheduler_address, Decay())) == unbroken["random"]
        joining.join()
        wait_until(lambda: workers() == 4)
    assert "has no workers; waiting" in caplog.text


def test_a_cluster_without_workers_keeps_no_run_waiting(empty_cluster):
    result = mimc.estimate(Decay(), 0.01, max_seconds=0.1, backend=empty_cluster[1])
    assert "while the backend had no worker" in result.warnings[0]


def test_a_scheduler_that_goes_away_stops_the_run(empty_cluster, tmp_path):
    cluster, client = empty_cluster
    client.close()

    def stop():
        wait_until(lambda: cluster.scheduler.tasks)
        cluster.sync(cluster.scheduler.close)

    (stopping := threading.Thread(target=stop)).start()
    with pytest.raises(mimc.MimcError, match=r"(?s)scheduler went away.*mimc resume"):
        on(cluster.scheduler_address, Decay(), out=tmp_path)
    stopping.join()
    with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        cluster.close()  # it tries to tell the scheduler


def test_a_scheduler_that_is_down_is_bad_input():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        options = ["backend.name=dask", f"backend.address={address}", "backend.timeout=0.2"]
        outcome = mimc_command("run", "gbm", *(f"--set={option}" for option in options))
    assert outcome.status == 2
    assert f"no Dask scheduler answered at {address}" in " ".join(outcome.err.split())


@pytest.mark.parametrize("address", ["", "pigeon://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(mimc.ConfigError, match=r"backend\.address: expected the address"):
        on(address, Decay())


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mimc.ConfigError, match=r"pip install 'mimc\[dask\]'"):
        mimc.estimate(Decay(), 0.1, backend="dask")
