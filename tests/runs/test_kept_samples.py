import errno
import json
import random
import shutil
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cli import mimc_command
from support.resumable import Steady
from support.travellers import numbers
from support.virtual import Costly, VirtualCluster

import mimc_core as mimc
from mimc_core.checkpoint import lines, runs, sample_file
from mimc_core.checkpoint.record import load
from mimc_core.config.jobs import make_job
from mimc_core.engine.stopping import Stop
from mimc_core.report import samples as report_samples

pytestmark = pytest.mark.usefixtures("unchecked")

CHECKED = 12  # the most samples that a resume's check and the workers' warming up solve here


class Straggling(Costly):
    def sample(self, indices, noise):
        time.sleep(1e4 * (indices[0] == (0,) and noise._start <= 10 < noise._start + noise.size))
        return super().sample(indices, noise)


def first_normals(size, level=0):
    return mimc.Noise(size, seed=1, stream=(0, level)).normal(2)


@pytest.mark.parametrize("keep", [None, False])
def test_samples_behind_a_straggler_are_reported_and_not_solved_again(tmp_path, keep):
    keys = {"samples": [200], "seed": 1, "keep_samples": keep, "out": tmp_path}
    stopped = mimc.run(Straggling(1), backend=VirtualCluster(64), max_seconds=100, **keys)
    z = np.delete(first_normals(200), 10, axis=0)
    assert stopped.indices[0].samples == 199
    assert stopped.estimate == pytest.approx(np.mean(z[:, 0] + 0.5 + 0.4 * z[:, 1]), rel=1e-12)
    assert "leaves out 1 unfinished sample" in stopped.notes[-1]
    assert (tmp_path / "samples.jsonl").exists() == (keep is None)

    resumed = mimc.resume(tmp_path, sampler := Costly(0), backend="serial")
    assert len(sampler.solved) < CHECKED
    assert numbers(resumed) == numbers(mimc.run(Costly(0), samples=[200], seed=1))


@pytest.mark.parametrize("keep", [True, False])
def test_a_kill_at_any_moment_costs_only_what_was_under_way(tmp_path, monkeypatch, keep):
    """A copy of the directory is what a kill would leave."""
    cluster, moments, kills = VirtualCluster(8), random.Random(1), []
    due = sorted(moments.uniform(0, 12) for _ in range(4))

    def copy(progress):
        if due and cluster.now > due[0]:
            shutil.copytree(tmp_path / "run", tmp_path / str(due.pop(0)))
            kills.append(cluster.now)

    keys = {"tol": 0.15, "seed": 1, "backend": cluster, "run_ahead": True, "keep_samples": keep}
    unbroken = runs.start(make_job(Costly(), keys), tmp_path / "run", Stop(), [copy])
    copies = sorted(set(tmp_path.iterdir()) - {tmp_path / "run"}, key=lambda path: float(path.name))
    assert len(copies) == 4
    monkeypatch.setattr(runs, "check_behaviour", lambda *_: None)  # which repeats some on purpose
    for moment, folder in zip(kills, copies, strict=True):
        returned = {
            (tuple(piece.solves), first)
            for _, ended, (method, _, pieces) in cluster.calls
            if ended < moment - 1.3 * (not keep) and method in ("sample", "solve")
            for piece in pieces
            for first in first_normals(piece.start + piece.size, piece.solves[0][0])[
                -piece.size :, 0
            ]
        }
        resumed = mimc.resume(folder, sampler := Costly(0), backend="serial")
        assert numbers(resumed) == numbers(unbroken)
        assert len(returned.intersection(sampler.solved)) <= 1  # for the audit


def test_the_columns_hold_each_solve(tmp_path):
    class Named(Costly):
        def sample(self, indices, noise):
            values = np.array(super().sample(indices, noise))
            values[:, noise.numbers == 3] = np.nan
            return {"u": values, "sign": np.stack([values, -values], axis=-1)[..., :1]}

    keys = {"samples": [30, 20], "seed": 1, "max_failed": 0.2, "keep_samples": True}
    result = mimc.run(Named(0), out=tmp_path, **keys)
    frame = pd.DataFrame(mimc.read_samples(tmp_path))
    assert list(frame) == ["term", "number", "l1", "sign", "seconds", "failed", "u", "sign[0]"]
    assert frame[frame.failed].number.tolist() == [3, 3, 3]
    coarse, z = frame[(frame.term == "1 - 0") & (frame.l1 == 0)], first_normals(21, level=1)
    assert coarse.number.tolist() == list(range(21))  # one more, for the one that failed
    assert coarse.u.dropna().tolist() == np.delete(z[:, 0] + (0.5 + 0.4 * z[:, 1]), 3).tolist()
    sound = frame[~frame.failed]
    differences = (sound.u * sound.sign).groupby([sound.term, sound.number]).sum()
    assert differences.groupby("term").mean().sum() == pytest.approx(result.estimate["u"])
    assert len(pd.read_json(tmp_path / "samples.jsonl", lines=True)) > 2


def test_signs_make_a_mixed_difference(tmp_path):
    counts = dict.fromkeys([(0, 0), (0, 1), (1, 0), (1, 1)], 2)
    mimc.run(Steady(), samples=counts, seed=1, keep_samples=True, out=tmp_path)
    frame = pd.DataFrame(mimc.read_samples(tmp_path)).query("term == '1,1 - 0,0'")
    assert (frame.sign == (-1) ** (frame.l1 + frame.l2)).tolist() == [True] * 8


def test_models_that_are_solved_together_are_no_difference(tmp_path):
    functions = [lambda noise, n=n: noise.normal(3)[:, :n].sum(axis=1) for n in (1, 2, 3)]
    models = mimc.Models(functions, work=[1, 10, 100])
    result = mimc.run(models, tol=0.3, seed=1, method="blue", keep_samples=True, out=tmp_path)
    frame = pd.DataFrame(mimc.read_samples(tmp_path))
    assert frame[frame.term == "2 + 1 + 0"].model.tolist()[:3] == [2, 1, 0]
    assert set(frame.sign) == {1}
    assert "Term 2 + 1 + 0" in "".join(report_samples.section(result, tmp_path))


def test_a_quick_sampler_keeps_nothing_unless_asked(tmp_path):
    mimc.run(Costly(1e-6), tol=0.2, seed=1, backend=VirtualCluster(2), out=tmp_path)
    with pytest.raises(mimc.ConfigError, match="set keep_samples = true"):
        mimc.read_samples(tmp_path)
    with pytest.raises(mimc.ConfigError, match=r"statistic: has changed.*kept only 0%"):
        mimc.resume(tmp_path, Costly(0), statistic="variance")


def test_another_statistic_is_estimated_from_the_kept_samples(tmp_path):
    keys = {"tol": 0.1, "seed": 1, "backend": "serial"}
    mimc.run(first := Costly(0), keep_samples=True, out=tmp_path, **keys)
    resumed = mimc.resume(tmp_path, second := Costly(0), statistic="variance", tol=0.15)
    afresh = mimc.run(Costly(0), **keys | {"statistic": "variance", "tol": 0.15})
    assert numbers(resumed) == numbers(afresh)
    assert len(set(first.solved) & set(second.solved)) < CHECKED
    assert mimc.read_result(tmp_path) == resumed


def test_a_quantile_that_moves_its_knots_solves_nothing_twice(tmp_path):
    keys = {"tol": 0.1, "seed": 1, "statistic": {"name": "quantile", "level": 0.9}}
    plain = mimc.run(forgetful := Costly(0), **keys)
    kept = mimc.run(keeping := Costly(0), keep_samples=True, out=tmp_path, **keys)
    repeats = [sum(n - 1 for n in Counter(each.solved).values()) for each in (keeping, forgetful)]
    assert repeats[0] <= 3 < 30 < repeats[1]  # the trial and the audit repeat three
    assert numbers(kept) == numbers(plain)


def test_a_solver_that_was_broken_for_a_while_blocks_no_resume(tmp_path):
    class Unlicensed(Costly):
        def sample(self, indices, noise):
            values = np.array(super().sample(indices, noise))
            return values + np.where(noise._start + np.arange(noise.size) >= 20, np.nan, 0)

    keys = {"samples": [100], "seed": 1, "max_failed": 0.05, "out": tmp_path}
    with pytest.raises(mimc.SamplerError, match="more than max_failed"):
        mimc.run(Unlicensed(1), backend=VirtualCluster(64), **keys)
    counted = len(mimc.read_result(tmp_path).failures)
    resumed = mimc.resume(tmp_path, Costly(0), backend="serial")
    assert len(resumed.failures) < 12 < counted
    assert mimc.read_samples(tmp_path)["failed"].sum() == len(resumed.failures)


def test_damage_costs_only_the_lines_that_it_touches(tmp_path):
    path, records = tmp_path / "file", [{"number": n, "x": 0.1 * n} for n in range(5)]
    whole = b"".join(map(lines.line_of, records))

    @settings(max_examples=30)
    @given(st.integers(0, len(whole) - 1), st.binary(max_size=2), st.booleans())
    def check(at, junk, is_torn):
        path.write_bytes(whole[:at] + junk + whole[at + 1 :] * (not is_torn))
        lines.append(path, lines.line_of({"number": 5}), sync=False)
        *found, last = [each["number"] for each in lines.latest_first(path) if each][::-1]
        line = whole[:at].count(b"\n")
        assert (found[:line], last) == (list(range(line)), 5)
        assert is_torn or set(found) >= set(range(line + 2, 5))
        values = [each.get("x", 0.5) for each in lines.latest_first(path) if each]
        assert values[::-1] == [0.1 * n for n in (*found, last)]

    check()


def test_a_write_that_the_system_cuts_short_leaves_the_file_as_it_was(tmp_path):
    resource = pytest.importorskip("resource")
    lines.append(path := tmp_path / "file", before := lines.line_of({"a": 1}), sync=True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            lines.append(path, lines.line_of({"a": "x" * 5000}), sync=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before


def test_samples_wait_for_room_on_a_full_disk(tmp_path, monkeypatch, caplog):
    cluster, append = VirtualCluster(4), lines.append

    def at_times_full(*arguments, **keys):
        if 10 < cluster.now < 20:
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(*arguments, **keys)

    monkeypatch.setattr(lines, "append", at_times_full)
    mimc.run(Costly(1), samples=[100], seed=1, backend=cluster, out=tmp_path)
    assert caplog.text.count("No space left") == 1
    assert mimc.read_samples(tmp_path)["number"].tolist() == list(range(100))


@pytest.mark.parametrize("keep", [None, True])
def test_the_file_has_a_limit_unless_it_was_asked_for(tmp_path, monkeypatch, caplog, keep):
    monkeypatch.setattr(sample_file, "MOST_BYTES", 4000)
    keys = {"samples": [60], "seed": 1, "keep_samples": keep, "out": tmp_path}
    assert mimc.run(Costly(1), backend=VirtualCluster(4), **keys).converged
    is_limited = (tmp_path / "samples.jsonl").stat().st_size <= 4000
    assert is_limited == ("lifts that limit" in caplog.text) == (keep is None)


def test_the_report_draws_the_samples_and_names_an_outlier(tmp_path):
    class Wild(Costly):
        def sample(self, indices, noise):
            return np.array(super().sample(indices, noise)) + 50 * (noise.numbers == 17)

    result = mimc.run(Wild(0), samples=[40], seed=1, keep_samples=True, out=tmp_path)
    page = "".join(report_samples.section(result, tmp_path))
    assert 'alt="Term 0: 40 samples"' in page
    assert page.count("<tr>") == 2
    assert "<td>0</td><td>17</td>" in page


def test_a_run_saved_in_format_3_continues(tmp_path):
    """It was killed behind a straggler, with samples in its file and a batch in its checkpoint."""
    shutil.copytree(
        Path(__file__).parent / "fixtures/format-3-waiting", tmp_path, dirs_exist_ok=True
    )
    assert json.loads((tmp_path / "checkpoint.jsonl").read_text().split("\n")[0])["format"] == 3
    assert load(tmp_path).waiting
    assert len(mimc.read_samples(tmp_path)["number"]) > 20
    assert "stopped in round 1" in mimc_command("status", tmp_path).out
    resumed = mimc.resume(tmp_path, sampler := Costly(0), backend="serial")
    assert not {first for _, first in sampler.solved} & set(first_normals(128)[96:, 0])
    afresh = mimc.run(Costly(0), samples=resumed, seed=1)
    assert resumed.estimate == pytest.approx(afresh.estimate, rel=1e-12)
