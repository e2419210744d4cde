"""What a sampler declares, against what is measured along each axis.

Coarse levels need not follow an asymptotic rate, so only a large shortfall is a fault.
"""

import math

import numpy as np

from mimc_core.checks.findings import MARGIN, TOO_SLOW, Finding, verdict
from mimc_core.checks.harness import Call, Harness
from mimc_core.checks.similarity import judged_outputs
from mimc_core.checks.trials import Trial
from mimc_core.costs import declared_work
from mimc_core.indices import Floats
from mimc_core.sampling.noise import Noise

_SHARE_OF_DECLARED = 0.7
_TIME_OVER_WORK = 5.0  # caches alone can make a unit of work a few times slower on fine meshes
_SHORTEST_TIMING = 0.005
_FEWEST_TIMINGS = 3

Reading = tuple[float, float]
"""A size and its margin of error."""


def _mean(differences: Floats) -> Reading:
    error = float(differences.std()) / math.sqrt(len(differences))
    return abs(float(differences.mean())), MARGIN * error


def _variance(differences: Floats) -> Reading:
    return _mean((differences - differences.mean()) ** 2)


def _decay(readings: list[Reading]) -> tuple[float, float] | None:
    """The rate into the finest level that is well measured, and the most it can credibly be."""
    clear = [level for level, (size, error) in enumerate(readings) if size > 2 * error]
    if not clear or (last := clear[-1]) < 2:
        return None
    size, error = readings[last]
    # From two starts, as a mean that changes sign is accidentally small at one level.
    starts = [(readings[last - span], span) for span in (2, 3) if span <= last]
    return max(
        (
            (math.log2(start / size) / span, math.log2((start + margin) / (size - error)) / span)
            for (start, margin), span in starts
            if start > 0
        ),
        key=lambda rates: rates[1],
        default=None,
    )


def check_rates(harness: Harness, axes: list[list[Trial]]) -> Finding:
    rates = harness.sampler.declared_rates()
    if rates is None:
        return Finding("rates", "skipped", "none are declared")
    if len(axes) != harness.sampler.ndim:
        return Finding("rates", "skipped", "this method does not use the declared rates")
    faults, compared = [], 0
    for d, line in enumerate(axes):
        if harness.ends_exactly(harness.first_steps[d]):  # its differences need not decay
            continue
        declared = {"mean": rates.mean[d], "variance": min(term[d] for term in rates.variance)}
        for output in judged_outputs(line[0].values) if line else ():
            values = [trial.values[:, :, output] for trial in line]
            for moment, measure in ("mean", _mean), ("variance", _variance):
                # A difference at the level of rounding shows no rate.
                floor = (1e-11 * np.abs(values[0]).max()) ** (1 if moment == "mean" else 2)
                readings = [measure(fine - coarse) for fine, coarse in values]
                if decay := _decay([(size, error + floor) for size, error in readings]):
                    compared += 1
                    if decay[1] < _SHARE_OF_DECLARED * declared[moment]:
                        faults.append(
                            f"the {moment}{harness.label(output)} falls at a rate of "
                            f"{decay[0]:.2f} towards index {line[-1].solves[0]}, but "
                            f"declared_rates says {declared[moment]:g}. See `mimc rates`"
                        )
    if not compared:
        return Finding("rates", "skipped", "no rate stood out from the sampling error")
    return verdict("rates", faults, "means and variances fall about as fast as declared, or faster")


def check_costs(harness: Harness, axes: list[list[Trial]]) -> Finding:
    rates = harness.hierarchy.declared_rates()
    if rates is None and declared_work(harness.sampler, [(0,) * harness.sampler.ndim]) is None:
        return Finding("costs", "skipped", "none are declared")
    if not any(len(line) > 2 for line in axes):
        return Finding("costs", "skipped", TOO_SLOW)
    faults = []
    for d, line in enumerate(axes):
        if len(line) <= 2:
            continue
        first, last = line[-5:][0], line[-1]
        span = last.term.levels[d] - first.term.levels[d]
        works = [declared_work(harness.sampler, trial.solves) for trial in (first, last)]
        by_work = works[1] / works[0] if works[0] and works[1] else None
        by_rates = 2.0 ** (span * rates.cost[d]) if rates else None
        between = f"from index {first.solves[0]} to {last.solves[0]}"
        if by_work and by_rates and abs(math.log2(by_work / by_rates)) > 0.75 * span:
            faults.append(
                f"work grows {by_work:.3g} times {between}, but the cost in declared_rates "
                f"says {by_rates:.3g} times"
            )
        seconds = harness.clock.left() / (3 * _FEWEST_TIMINGS * (len(axes) - d))
        size = min(first.batch, last.samples_in(max(seconds, _SHORTEST_TIMING)), 256)
        measured = _time_growth(harness, first, last, size)
        if measured > _TIME_OVER_WORK * (growth := by_work or by_rates or math.inf):
            faults.append(
                f"the time of a sample grows {measured:.3g} times {between}, but its declared "
                f"cost only {growth:.3g} times, so fine indices would get too many samples"
            )
    return verdict("costs", faults, "time grows no faster than the declared cost")


def _time_growth(harness: Harness, first: Trial, last: Trial, size: int) -> float:
    """By processor time, which ignores other programs; by elapsed time if the sampler only waits.

    The coarse call decides which: on a busy machine, a long call seems to wait as well.
    """
    busy, elapsed = _seconds(harness, first, size)
    fine_busy, fine_elapsed = _seconds(harness, last, size)
    return fine_busy / busy if busy > 0.05 * elapsed else fine_elapsed / elapsed


def _seconds(harness: Harness, trial: Trial, size: int) -> tuple[float, float]:
    """The mean processor time of a call, and the elapsed time of the quickest."""
    calls: list[Call] = []
    while len(calls) < _FEWEST_TIMINGS or sum(call.elapsed for call in calls) < _SHORTEST_TIMING:
        calls.append(harness.timed_call(trial.solves, Noise(size)))
    return sum(call.busy for call in calls) / len(calls), min(call.elapsed for call in calls)
