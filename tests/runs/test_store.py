import errno
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.cli import mimc_command
from support.resumable import Steady, contents, numbers

import mimc_core as mimc
from mimc_core.checkpoint import saved_result, store
from mimc_core.checkpoint.lock import hold

STEADY = "support.resumable:Steady"

pytestmark = pytest.mark.usefixtures("unchecked")


def refusal(directory, *arguments):
    before = contents(directory)
    outcome = mimc_command(*arguments)
    assert (outcome.status, contents(directory)) == (2, before)
    return outcome.err


@pytest.mark.usefixtures("finished")
def test_refusals_leave_the_directory_untouched(tmp_path):
    resume, run = ("resume", tmp_path), ("run", STEADY, "--tol", 1, "--out", tmp_path)
    with hold(tmp_path):
        assert "another live run" in refusal(tmp_path, *resume)
    assert "already holds a run" in refusal(tmp_path, *run)
    (tmp_path / "run.lock").unlink()
    assert "already holds a run" in refusal(tmp_path, *run)
    (tmp_path / store.LATEST).write_text('{"format": 4}')
    assert "newer" in refusal(tmp_path, *resume)
    (tmp_path / store.LATEST).write_bytes(b"\xff\0")
    (tmp_path / store.PREVIOUS).write_text("")
    assert "damaged" in refusal(tmp_path, *resume)


def test_a_directory_without_a_run_is_explained(tmp_path):
    (tmp_path / store.UNFINISHED).write_text('{"form')
    assert "start it again" in refusal(tmp_path, "resume", tmp_path)
    assert "no saved run" in refusal(tmp_path, "resume", tmp_path / "absent")
    assert mimc.estimate(Steady(), 0.1, out=tmp_path).converged


def test_bad_input_leaves_no_run_in_the_way(tmp_path):
    with pytest.raises(mimc.ConfigError, match="tol"):
        mimc.estimate(Steady(), [0.1, 0.1], out=tmp_path)
    assert mimc.estimate(Steady(), 0.1, out=tmp_path).converged
    with pytest.raises(mimc.ConfigError, match="cannot write"):
        mimc.estimate(Steady(), 0.1, out=tmp_path / store.LATEST)


def test_a_damaged_file_gives_way_to_its_predecessor(tmp_path, finished, caplog):
    latest = tmp_path / store.LATEST
    latest.write_bytes(latest.read_bytes().replace(b'"rounds":', b'"rounds":1'))
    assert numbers(mimc.resume(tmp_path)) == numbers(finished)
    assert "checksum" in caplog.text


def test_a_damaged_file_never_displaces_a_good_one(tmp_path):
    for number in range(3):
        store.write(tmp_path, {"number": number})
        if number:
            (tmp_path / store.LATEST).write_text("junk")
    assert store.read(tmp_path) == b'{"number":0}'


def test_a_large_checkpoint_reads_back_whether_compressed_or_not(tmp_path):
    text, sizes = "abcd" * 2**21, []
    for compress in (True, False):
        store.write(tmp_path, {"text": text}, compress=compress)
        assert store.read(tmp_path) == b'{"text":"%b"}' % text.encode()
        sizes.append((tmp_path / store.LATEST).stat().st_size)
    assert 3 * sizes[0] < len(text) < sizes[1]


def test_damage_anywhere_never_yields_another_run(tmp_path):
    store.write(tmp_path, {"value": [0.1, 12345]})
    whole, body = (tmp_path / store.LATEST).read_bytes(), store.read(tmp_path)

    @given(st.integers(0, len(whole) - 1), st.binary(max_size=2))
    def check(at, junk):
        (tmp_path / store.LATEST).write_bytes(whole[:at] + junk + whole[at + 1 :])
        try:
            found = store.read(tmp_path)
        except mimc.ConfigError:
            return
        assert found == body

    check()


def test_other_line_ends_are_no_damage(tmp_path, finished):
    latest = tmp_path / store.LATEST
    latest.write_bytes(latest.read_bytes().replace(b"\n", b"\r\n"))
    assert saved_result(tmp_path).estimate == finished.estimate


def test_a_full_disk_loses_neither_checkpoint_nor_result(tmp_path, finished, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    assert mimc.resume(tmp_path, tol=0.005).rmse <= 0.005
    assert "cannot write a checkpoint" in caplog.text
    assert contents(tmp_path) == before
    assert saved_result(tmp_path).estimate == finished.estimate


def test_a_write_cut_short_by_the_system_leaves_the_last_checkpoint(tmp_path, finished):
    resource = pytest.importorskip("resource")
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            store.write(tmp_path, {"filler": "x" * 5000})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def test_a_failed_report_loses_no_result(tmp_path):
    (tmp_path / "report.html").mkdir()
    outcome = mimc_command("run", STEADY, "--tol", 0.1, "--out", tmp_path, "--json")
    assert (outcome.status, outcome.json()["converged"]) == (0, True)
    assert "no report was written" in outcome.err


def test_a_large_checkpoint_is_deflated_and_still_checked(tmp_path):
    class Wide(Steady):
        def sample(self, indices, noise):
            return super().sample(indices, noise)[:, :, None] * np.linspace(1, 2, 25_000)

    result = mimc.estimate(Wide(), samples={(0, 0): 64}, seed=1, sampling="sobol", out=tmp_path)
    whole = (latest := tmp_path / store.LATEST).read_bytes()
    assert len(whole) < 0.8 * len(store.read(tmp_path))
    assert saved_result(tmp_path) == result
    latest.write_bytes(whole[:-9])
    assert not saved_result(tmp_path).converged
