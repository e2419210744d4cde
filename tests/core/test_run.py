"""A run whose tasks are solved by hand."""

import pickle
import random

import numpy as np
import pytest
from hard_samplers import Growth, Product, first_order

import mimc_core as mimc
from mimc_core.config.jobs import make_job
from mimc_core.engine.run import Run


def by_hand(sampler, shuffle, **keys):
    run = Run(make_job(sampler, keys))
    while not run.done:
        tasks = [pickle.loads(pickle.dumps(task)) for task in run.ask(workers=50)]
        shuffle(tasks)
        for task in tasks:
            run.tell(task, run.worker(*task))
    return run


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.usefixtures("unchecked")
def test_tasks_told_in_any_order_give_the_bits_of_a_driven_run(sampling):
    sampler, keys = Product([first_order] * 2), {"tol": 5e-3, "seed": 4, "sampling": sampling}
    told = by_hand(sampler, random.Random(1).shuffle, **keys).result()
    driven = mimc.run(sampler, **keys)
    assert told.converged
    assert (told.estimate, told.rmse, told.work) == (driven.estimate, driven.rmse, driven.work)


def test_a_state_that_was_read_never_changes():
    run, seen = Run(make_job(Growth(), {"tol": 3e-3, "seed": 1})), []
    while not run.done:
        for task in run.ask():
            run.tell(task, run.worker(*task))
            seen += [(each, each.moments.rows.copy()) for each in run.ledger.state.tallies.values()]
    assert all(np.array_equal(tally.moments.rows, rows) for tally, rows in seen)
    with pytest.raises(ValueError, match="read-only"):
        seen[0][0].moments.rows[0, 0] = 1.0
