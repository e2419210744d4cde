"""Whether the differences add up."""

import math

import numpy as np

from mimc_core.checks.findings import TOO_SLOW, Finding, verdict
from mimc_core.checks.harness import Harness
from mimc_core.checks.trials import Trial
from mimc_core.execution.guards import rounding


def check_telescoping(harness: Harness, trials: list[Trial]) -> Finding:
    if not trials:
        return Finding("telescoping", "skipped", TOO_SLOW)
    faults = []
    for trial in trials:
        # Fewer than one false alarm in 100,000 runs, over a hundred comparisons for each output.
        threshold = math.sqrt(2 * math.log(2e7 * trial.values.shape[2]))
        for position, finest in trial.as_finest:
            coarse = trial.values[position, : len(finest)]
            gap = coarse - finest
            # Divided by the root of the squares, a sum cannot be made large by a few outliers.
            significant = np.abs(gap.sum(axis=0)) > threshold * np.linalg.norm(gap, axis=0)
            significant &= np.abs(gap.mean(axis=0)) > rounding(coarse)
            for output in map(int, np.flatnonzero(significant)):
                faults.append(
                    f"the mean{harness.label(output)} at index {trial.solves[position]} is off by "
                    f"{gap[:, output].mean():.2g} when it is the coarse value beside "
                    f"{trial.solves[0]}. The differences then do not add up, and the estimate is "
                    "biased: a coarse value must have the law that it has as indices[0]"
                )
    return verdict("telescoping", faults, "each index has the same mean as fine and as coarse")
