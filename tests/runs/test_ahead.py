"""Workers that are kept busy, on a virtual clock. benchmarks/clusters.py has the true times."""

import attrs
import numpy as np
import pytest
from support.travellers import numbers
from support.virtual import Costly, CostlyPlane, VirtualCluster

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")


def timed(sampler, workers, ends_calls=False, **keys):
    cluster = VirtualCluster(workers, ends_calls)
    return mimc.run(sampler, seed=1, backend=cluster, **keys), cluster


def test_a_run_takes_little_longer_than_its_counts_known_beforehand():
    plain, waiting = timed(Costly(), 64, tol=0.06)
    ahead, busy = timed(Costly(), 64, tol=0.06, run_ahead=True)
    known = timed(Costly(), 64, samples=plain)[1]
    assert numbers(ahead) == numbers(plain)
    assert busy.now < 1.35 * known.now < waiting.now
    assert plain.unused_work == 0 < ahead.unused_work
    assert f"and {ahead.unused_work:.3g} unused" in str(ahead)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (CostlyPlane, {"tol": 0.3, "ends_calls": True}),
        (Costly, {"tol": 0.1, "sampling": "sobol"}),
        (Costly, {"tol": 0.15, "method": "blue"}),
        (Costly, {"tol": 0.3, "statistic": {"name": "quantile", "level": 0.7}}),
    ],
)
def test_solving_ahead_changes_no_bit(kind, keys):
    ahead, _ = timed(kind(), 8, run_ahead=True, **keys)
    keys = {key: value for key, value in keys.items() if key != "ends_calls"}
    assert numbers(ahead) == numbers(mimc.run(kind(0), seed=1, backend="serial", **keys))


def test_all_that_was_solved_is_counted_as_work_or_as_unused():
    result, _ = timed(sampler := Costly(), 32, tol=0.1, run_ahead=True)
    begun = sum(sampler.work(index) for solves, _ in sampler.solved for index in solves)
    assert 0 < result.unused_work < begun - result.work  # calls that were left count in part


def test_solving_ahead_keeps_within_max_work():
    result, _ = timed(Costly(), 64, tol=0.01, max_work=2000, run_ahead=True)
    assert result.work <= 2000
    assert result.unused_work < 2000


def test_a_sample_that_is_never_needed_may_raise():
    needed = {each.index: each.samples for each in mimc.run(Costly(0), tol=0.1, seed=1).indices}
    raised = []

    class Fragile(Costly):
        def sample(self, indices, noise):
            if noise._start + noise.size > needed.get(indices[0], 0):
                raised.append(indices)
                raise ArithmeticError
            return super().sample(indices, noise)

    result, _ = timed(Fragile(), 64, tol=0.1, run_ahead=True)
    assert raised
    assert {each.index: each.samples for each in result.indices} == needed


def test_a_sample_that_raised_ahead_raises_again_when_it_is_needed():
    class Broken(Costly):
        def sample(self, indices, noise):
            return 1 / (indices[0] != (2,)) and super().sample(indices, noise)

    with pytest.raises(mimc.SamplerError, match=r"ZeroDivisionError.* at index \(2,\)"):
        timed(Broken(), 64, tol=0.1, run_ahead=True)


def test_the_trial_and_the_audit_run_beside_the_samples():
    _, cluster = timed(Costly(10), 64, samples=[40, 4, 2], run_ahead=True)
    spans = {method: (began, ended) for began, ended, (method, *_) in cluster.calls}
    finest = [(b, e) for b, e, (*_, pieces) in cluster.calls if pieces[0].solves[0] == (2,)]
    assert max(began for began, _ in finest) < spans["probe"][1]
    assert spans["audit"][0] < min(ended for _, ended in finest)


def test_a_resume_checks_a_slow_sampler_in_the_time_of_one_solve(tmp_path):
    result, _ = timed(Costly(10), 8, samples=[6, 2], out=tmp_path)
    assert mimc.resume(tmp_path, Costly(10), backend=(cluster := VirtualCluster(8))) == result
    assert 5 < cluster.now < 16

    class Edited(Costly):
        def error(self, index):
            return 2 * super().error(index)

    with pytest.raises(mimc.ConfigError, match="gives other values"):
        mimc.resume(tmp_path, Edited(10), backend=VirtualCluster(8))


@attrs.define
class Wide(Costly):
    def cores(self, index):
        return 3 ** index[0]


@pytest.mark.parametrize("run_ahead", [False, True])
def test_a_solve_takes_as_many_workers_as_it_has_cores(run_ahead):
    result, cluster = timed(Wide(), 8, samples=[200, 20, 3], run_ahead=run_ahead)
    began, ended, cores = np.transpose(
        [
            (began, ended, min(max(3 ** piece.solves[0][0] for piece in pieces), 8))
            for began, ended, (*_, pieces) in cluster.calls
        ]
    )
    assert max(cores[(began <= at) & (at < ended)].sum() for at in began) == 8
    assert numbers(result) == numbers(mimc.run(Costly(0), samples=result, seed=1))


@pytest.mark.parametrize("cores", [0, 1.5, "two"])
def test_cores_must_be_a_count(cores):
    sampler = mimc.model(lambda index, noise: noise.normal(1)[:, 0], cores=cores)
    with pytest.raises(mimc.ConfigError, match=r"cores\(\(0,\)\): expected a whole number"):
        mimc.estimate(sampler, 1)


def test_an_attribute_named_cores_is_left_to_the_sampler():
    @attrs.define
    class Own(Costly):
        cores: int = 4

    assert mimc.estimate(Own(0), 0.5, seed=1).converged
