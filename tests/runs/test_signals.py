import json
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.cli import mimc_command
from support.resumable import Signalling, Steady, Upset, numbers
from support.travellers import wait_until
from typeguard import suppress_type_checks

import mimc_core as mimc
from mimc_core.checkpoint import holds_run, saved_result

SIGNALLING = ("run", "support.resumable:Signalling", "--tol=5e-3", "--seed=1", "--workers=1")

pytestmark = pytest.mark.usefixtures("unchecked")


@pytest.fixture(scope="module")
def unbroken():
    with suppress_type_checks():
        return numbers(mimc.estimate(Steady(), 5e-3, seed=1))


def test_kills_change_no_bit_and_free_the_lock(tmp_path, launch, unbroken):
    def work():
        return saved_result(tmp_path).work if holds_run(tmp_path) else 0

    command = ("run", "support.resumable:Steady", "--tol=5e-3", "--seed=1", "--workers=1")
    command += ("--set=problem.pause=0.1", "--out", tmp_path)
    moments = random.Random(0)
    for _ in range(3):
        before, process = work(), launch(*command)
        wait_until(lambda before=before: work() > before)
        with pytest.raises(mimc.ConfigError, match="another live run"):
            mimc.resume(tmp_path)
        assert mimc_command("status", tmp_path, "--json").json()["state"] == "running"
        time.sleep(moments.uniform(0, 0.3))
        process.kill()
        assert process.wait() != 0
        assert "the run was killed" in " ".join(mimc_command("status", tmp_path).out.split())
        command = ("resume", tmp_path, "--set=problem.pause=0.03")
    assert numbers(mimc.resume(tmp_path, problem={"pause": 0})) == unbroken


def test_sigterm_saves_and_prints(tmp_path, launch, unbroken):
    process = launch(*SIGNALLING, "--out", tmp_path, "--json", SIGNALS="SIGTERM SIGTERM")
    printed = json.loads(process.communicate()[0])
    assert process.returncode == 3
    assert "SIGTERM" in printed["warnings"][0]
    assert printed == saved_result(tmp_path).to_dict()
    assert numbers(mimc.resume(tmp_path)) == unbroken


def test_ctrl_c_prints_without_a_directory_and_restores_handlers(monkeypatch):
    monkeypatch.setenv("SIGNALS", "SIGINT")
    before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    outcome = mimc_command(*SIGNALLING)
    assert outcome.status == 3
    assert "estimate" in outcome.out
    assert "Ctrl-C" in outcome.out
    assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before


def test_a_second_ctrl_c_ends_at_once(launch):
    process = launch(*SIGNALLING, "--set=backend=serial", SIGNALS="SIGINT SIGINT")
    assert (process.communicate()[0], process.returncode) == ("", 130)


def test_python_gets_its_ctrl_c_after_the_save(tmp_path, monkeypatch, unbroken):
    monkeypatch.setenv("SIGNALS", "SIGINT")
    with pytest.raises(KeyboardInterrupt):
        mimc.estimate(Signalling(), 5e-3, seed=1, workers=1, out=tmp_path)
    assert saved_result(tmp_path).indices
    assert numbers(mimc.resume(tmp_path)) == unbroken


def test_a_solver_that_dies_of_the_signal_is_no_failure(tmp_path):
    def die(values):
        signal.raise_signal(signal.SIGINT)
        raise ChildProcessError

    with pytest.raises(KeyboardInterrupt):
        mimc.estimate(Upset(die, at=5), 5e-3, workers=1, out=tmp_path)
    assert "interrupted by Ctrl-C" in saved_result(tmp_path).warnings[0]


def test_a_run_can_be_saved_off_the_main_thread(tmp_path, unbroken):
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(mimc.estimate, Steady(), 5e-3, seed=1, out=tmp_path).result()
    assert numbers(result) == unbroken


def test_sigterm_keeps_the_finished_rows_of_a_comparison(launch):
    configs = ("support.resumable:Steady", "support.resumable:Signalling")
    flags = ("--tol=1e-2", "--seed=1", "--workers=1", "--predict-above=inf", "--json")
    process = launch("compare", *configs, *flags, SIGNALS="SIGTERM")
    rows = json.loads(process.communicate()[0])["rows"]
    assert (process.returncode, [row["label"] for row in rows]) == (3, [configs[0]])
