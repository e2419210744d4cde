import os
import pickle
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.slips import Failing, Growth
from support.travellers import Decay, numbers

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")

PARTS = [lambda noise, n=n: noise.normal(3)[:, :n].sum(axis=1) for n in (1, 2, 3)]


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


def solved(sampler, task):
    """As a workflow manager would: the task goes out, and comes back with its values."""
    values = sampler.sample((task := copied(task)).indices, task.noise)
    return copied((task, values))


def finish(run, sampler, share=1.0):
    shuffled = random.Random(1)
    while not run.done:
        tasks = run.ask()
        assert len({task.name for task in tasks}) == len(tasks) > 0
        for task in shuffled.sample(tasks, max(int(share * len(tasks)), 1)):
            run.tell(*solved(sampler, task))
    return run.result()


@pytest.mark.parametrize(
    ("sampler", "keys"),
    [
        (Growth(), {"tol": 0.02}),
        (Growth(), {"tol": 0.02, "sampling": "sobol"}),
        (Growth(), {"tol": 0.1, "statistic": {"name": "quantile", "level": 0.8}}),
        (mimc.Models(PARTS, work=[1, 10, 100]), {"tol": 0.3, "method": "blue"}),
        (Failing(1.5), {"samples": [600, 20], "max_failed": 0.2, "retries": 1}),
    ],
)
def test_tasks_told_in_any_order_give_the_bits_of_a_driven_run(sampler, keys):
    told = finish(mimc.Run(sampler, seed=2, **keys), sampler, share=0.7)
    driven = mimc.run(sampler, seed=2, **keys)
    assert (numbers(told), told.failures) == (numbers(driven), driven.failures)


TURN = """
import pickle, sys, pathlib
import mimc_core as mimc
from support.travellers import Decay

run, mail = mimc.Run(Decay(), tol=0.15, seed=1, out="run"), pathlib.Path("mail")
for _ in range(int(sys.argv[1])):
    for task in reversed(pickle.loads(mail.read_bytes()) if mail.exists() else run.ask()[1::2]):
        run.tell(task, Decay().sample(task.indices, task.noise))
    mail.write_bytes(pickle.dumps(run.ask()))
print(run.done)
"""


def test_three_processes_take_turns(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    said = [
        subprocess.check_output([sys.executable, "-c", TURN, rounds], cwd=tmp_path, env=environment)
        for rounds in ("1", "1", "12")
    ]
    assert said == [b"False\n", b"False\n", b"True\n"]
    assert numbers(mimc.read_result(tmp_path / "run")) == numbers(
        mimc.run(Decay(), tol=0.15, seed=1)
    )


@pytest.mark.parametrize("keep", [None, False])
def test_each_tell_is_saved_and_a_run_sees_what_another_was_told(tmp_path, keep):
    keys = {"samples": [5, 3], "keep_samples": keep, "out": tmp_path}
    first = mimc.Run(Decay(), **keys)
    while tasks := first.ask():
        mimc.Run(Decay(), **keys).tell(*solved(Decay(), tasks[-1]))
        assert tasks[-1] not in first.ask()
    assert numbers(first.result()) == numbers(
        mimc.run(first.result().config | {"problem": Decay()})
    )


def test_the_first_ask_has_the_trial_and_the_pilot_and_asking_changes_nothing():
    run = mimc.Run(Decay(), tol=0.1, seed=1)
    tasks = run.ask()
    assert {task.indices[0] for task in tasks} == {(0,), (1,), (2,)}
    assert run.ask() == tasks
    for _ in range(2):
        run.tell(*solved(Decay(), tasks[-1]))
    assert run.ask() == tasks[:-1]
    assert not run.result().converged


def test_values_alone_are_enough_and_a_driven_run_can_go_on_from_them(tmp_path):
    run = mimc.Run(Decay(), tol=0.2, seed=1, out=tmp_path)
    while not run.done:
        for task in run.ask():
            run.tell(task, solved(Decay(), task)[1])
    assert numbers(run.result()) == numbers(mimc.run(Decay(), tol=0.2, seed=1))
    assert mimc.resume(tmp_path, Decay(), tol=0.1).converged


def test_bad_input_is_refused_and_leaves_the_task_open():
    run = mimc.Run(Decay(), tol=0.2, seed=1)
    task = run.ask()[-1]
    for values, message in (([1.0, 2.0], "returned shape"), ([[np.nan]], "set max_failed")):
        with pytest.raises(mimc.SamplerError, match=message):
            run.tell(task, values)
    with pytest.raises(mimc.ConfigError, match="another seed"):
        mimc.Run(Decay(), tol=0.2, seed=2).tell(*solved(Decay(), task))
    with pytest.raises(mimc.ConfigError, match="task: expected"):
        run.tell(task.name, [[1.0]])
    with pytest.raises(mimc.ConfigError, match="max_seconds"):
        mimc.Run(Decay(), max_seconds=5)
    assert numbers(finish(run, Decay())) == numbers(mimc.run(Decay(), tol=0.2, seed=1))


def test_costs_that_are_times_come_from_the_teller():
    run = mimc.Run(Decay(), tol=0.2, seed=1, cost="measured")
    with pytest.raises(mimc.ConfigError, match="Give seconds="):
        run.tell(*solved(Decay(), run.ask()[0]))
    while not run.done:
        for task in run.ask():
            run.tell(*solved(Decay(), task), seconds=3.0 ** task.indices[0][0] * task.noise.size)
    assert [each.cost for each in run.result().indices[:3]] == pytest.approx([1, 3, 9])
