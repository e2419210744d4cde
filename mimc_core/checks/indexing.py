"""Whether each value belongs to the index that it stands for."""

from contextlib import suppress
from itertools import product

import numpy as np

from mimc_core.checks.clock import OutOfTime
from mimc_core.checks.findings import TOO_SLOW, Finding, verdict
from mimc_core.checks.harness import Harness
from mimc_core.checks.similarity import (
    informative_count,
    is_continuous,
    judged_outputs,
    without_failed,
)
from mimc_core.checks.trials import Batch, Trial
from mimc_core.design.declarations import joint_name
from mimc_core.errors import ConfigError
from mimc_core.execution.guards import misplaced, wrong_order
from mimc_core.execution.values import Unusable
from mimc_core.indices import Floats, shifted
from mimc_core.ledger.terms import Term
from mimc_core.sampling.noise import Noise

_DISCRETE_MISMATCHES = 20
_DISCRETE_MATCHES = 1000


def solve_finest_alone(harness: Harness, batches: list[Batch]) -> list[tuple[Batch, Floats]]:
    """Each batch, with its finest solve from the same noise and no coarse partners."""
    pairs = []
    for batch in batches:
        with suppress(Unusable, ConfigError):  # only `mc` needs a sampler to allow such a call
            noise = Noise(batch.noise.size, harness.job.seed)
            pairs.append((batch, harness.call(batch.solves[:1], noise)[0]))
    return pairs


def check_order(alone: list[tuple[Batch, Floats]], trials: list[Trial]) -> Finding:
    cases = [
        (batch.solves, rows, 0, finest)
        for batch, values in alone
        for rows, finest in [without_failed(batch.values, values)]
        if len(finest)
    ]
    cases += [(t.solves, t.values, *each) for t in trials for each in t.as_finest]
    if not any(len(values) >= 3 for *_, values in cases):
        return Finding("order", "skipped", TOO_SLOW)
    faults = [
        f"the sampler {wrong_order(solves, position, found[0])}"
        for solves, rows, position, values in cases
        if (found := misplaced(rows, position, values))
        and found[1] >= (2 if any(map(is_continuous, values.T)) else _DISCRETE_MISMATCHES)
    ]
    return verdict("order", faults, "no value stands in the place of another index's")


def check_directions(harness: Harness, axes: list[list[Trial]]) -> Finding:
    faults, unknown = [], []
    for direction, line in enumerate(axes):
        is_fixed = harness.is_capped(harness.first_steps[direction])
        if is_fixed or any(_differ(*trial.values) for trial in line):
            continue
        name = joint_name(harness.sampler, harness.hierarchy.directions[direction])
        try:
            if not any(map(_would_differ, line)):
                unknown.append(name)
            elif not _matters_off_the_axis(harness, direction, line[0]):
                faults.append(
                    f"refining {name} changes no value, from index {line[0].solves[-1]} to "
                    f"{line[-1].solves[0]}, so the run would see no bias there. Does the solver "
                    "get that level of each index? If level 0 is exact, say so in last_levels()"
                )
        except (OutOfTime, ConfigError):
            unknown.append(name)
    if unknown and not faults:
        return Finding("directions", "skipped", f"too few values varied to judge {unknown[0]}")
    return verdict("directions", faults, "refining each direction changes the values")


def _matters_off_the_axis(harness: Harness, direction: int, first: Trial) -> bool:
    """One cell can be exact after one time step, for example, and not after several."""
    step, size = first.term.levels, min(first.samples_in(0.01), 64)
    for other, level in product(range(len(step)), (1, 2)):
        term = Term.difference(shifted(step, other, level))
        if other == direction or not harness.can_solve(term):
            continue
        solves = harness.solves(term)
        size = min(size, harness.largest_batch(solves, Noise(1)))
        (values,) = without_failed(harness.call(solves, Noise(size, harness.job.seed)))
        coarse = term.corners().index(shifted(term.levels, direction, -1))
        if values.size and _differ(values[0], values[coarse]):
            return True
    return False


def _differ(fine: Floats, coarse: Floats) -> bool:
    tolerance = 1e-12 * fine.std(axis=0) + 1e-14 * np.abs(fine).max(axis=0)
    return bool((np.abs(fine - coarse) > tolerance).any())


def _would_differ(trial: Trial) -> bool:
    """Whether equal values say anything. Those of an indicator are mostly equal by chance."""
    rows = (trial.values[0, :, each] for each in judged_outputs(trial.values) if trial.varies(each))
    return any(is_continuous(row) or informative_count(row) >= _DISCRETE_MATCHES for row in rows)
