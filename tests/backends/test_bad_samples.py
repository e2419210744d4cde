"""test_dask.py has a hang and a kill, and benchmarks/clusters.py each fault on each backend."""

import signal

import numpy as np
import pytest
from support.deadly import KEYS, Deadly, listed_failures, wait_for_programs_to_end
from support.travellers import Decay, wait_until
from support.virtual import Costly, VirtualCluster

import mimc_core as mimc
from mimc_core.checkpoint import runs
from mimc_core.config.jobs import make_job
from mimc_core.engine.stopping import Stop
from mimc_core.execution.calls import Caller, Elsewhere, Piece
from mimc_core.execution.isolation import Isolation
from mimc_core.execution.values import Unusable
from mimc_core.ledger.state import Probe
from mimc_core.outputs import Form


def test_a_crash_stops_a_run_and_a_resume_with_max_failed_goes_past_it(tmp_path):
    sampler, keys = Deadly(tmp_path, {5: "segfault"}), {"backend": "processes", "workers": 1}
    with pytest.raises(mimc.SamplerError, match=r"(?s)killed its process.*max_failed.*start=5"):
        mimc.run(sampler, out=tmp_path / "run", **KEYS | keys | {"max_failed": 0})
    assert len(list(tmp_path.glob("*.pid"))) == 3
    result = mimc.resume(
        tmp_path / "run", sampler, max_failed=0.3, solve_timeout=60, backend="threads"
    )
    assert listed_failures(result, sampler.faults) == {
        5: "killed its process (signal: Segmentation fault)"
    }
    wait_for_programs_to_end(tmp_path)


def test_a_batch_that_is_only_too_long_for_the_timeout_fails_no_sample():
    class Impatient(Elsewhere):
        def call(self, caller, probe, piece):
            if piece.size > 3:
                raise Unusable("time", "took too long")
            return plain.call(probe, piece)

    plain, piece = Caller(Decay(), "it", mimc.Noise, 1), Piece(None, [(0,)], 0, 100)
    probe = Probe((), Form(), 0.0)
    parts = Caller(Decay(), "it", mimc.Noise, 1, elsewhere=Impatient()).solve(probe, piece)
    assert np.array_equal(parts.values, plain.solve(probe, piece).values)


def test_a_sample_has_the_time_of_all_its_solves():
    limit = Isolation(abs, [1, 10, 100])._limit
    assert limit(Piece(None, [(1, 0), (0, 0)], 0, 1)) == 11
    assert limit(Piece(None, [(1, 5), (1, 4)], 0, 50)) == 400


@pytest.mark.parametrize("value", [0, -1, [], [5, 0], "soon"])
def test_a_timeout_must_be_seconds(value):
    with pytest.raises(mimc.ConfigError, match="solve_timeout: expected"):
        mimc.estimate(Decay(), 0.1, solve_timeout=value)


def test_a_backend_that_survives_no_crash_says_so(caplog):
    mimc.run(Costly(1), samples=[4], retries=1, backend=VirtualCluster(2))
    assert caplog.text.count("cover no solve that crashes or hangs") == 1


def test_cancelling_a_running_call_frees_its_worker(tmp_path):
    with mimc.Processes(1).open() as (executor, _):
        hung = executor.submit(Deadly(tmp_path, {}).suffer, "hang")
        wait_until(lambda: list(tmp_path.glob("*.pid")))
        assert hung.cancel()
        assert executor.submit(abs, -1).result(60) == 1
        wait_for_programs_to_end(tmp_path)


@pytest.mark.parametrize("max_failed", [0, 0.3])
def test_a_solve_that_the_stopping_signal_killed_has_not_failed(tmp_path, max_failed):
    """The signal reaches the solver first, and the driver only once that failure is back."""
    cluster, stop, killed = VirtualCluster(4), Stop(), []

    class Signalled(Costly):
        def sample(self, indices, noise):
            values = super().sample(indices, noise)
            if noise._start <= 9 < noise._start + noise.size:
                killed.append(cluster.now)
                raise ChildProcessError
            return values

    def signal_late(progress):
        if killed and cluster.now > killed[-1] + 0.3:
            stop.signal = signal.SIGTERM

    job = make_job(
        Signalled(5), KEYS | {"samples": [40], "backend": cluster, "max_failed": max_failed}
    )
    stopped = runs.start(job, tmp_path, stop, [signal_late])
    assert "SIGTERM" in stopped.warnings[0]
    assert not stopped.failures
    assert not mimc.resume(tmp_path, Costly(0), backend="serial").failures
