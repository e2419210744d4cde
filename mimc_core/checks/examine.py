"""Runs all the checks: first those that are exact and need few samples."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from mimc_core.backends.daemon_pool import DaemonPool
from mimc_core.checks.choices import exercise_choices
from mimc_core.checks.clock import Clock, OutOfTime
from mimc_core.checks.coupling import check_coupling, find_separate_draws
from mimc_core.checks.findings import CheckResult, Finding, verdict
from mimc_core.checks.harness import Harness
from mimc_core.checks.indexing import check_directions, check_order, solve_finest_alone
from mimc_core.checks.rates_and_costs import check_costs, check_rates
from mimc_core.checks.repeatability import check_repeatable, check_threads
from mimc_core.checks.telescoping import check_telescoping
from mimc_core.checks.trials import FEWEST_SAMPLES, first_batches, run_trials
from mimc_core.compiling import announcing_compiling
from mimc_core.config.job import Job
from mimc_core.execution.values import Unusable
from mimc_core.ledger.terms import Term
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.warm_up import load_kernels

log = logging.getLogger("mimc")

_CHECKS = (
    *("runs", "shape", "finite", "refinement", "repeatable", "order", "directions", "threads"),
    *("coupling", "telescoping", "rates", "costs"),
)
_LEAST_SECONDS = 0.5  # loading numba must not use up a short check


def examine(job: Job, seconds: float) -> CheckResult:
    clock, found = Clock(seconds), {}
    error, why_not = None, "the time ran out; raise `seconds`"
    with announcing_compiling(), DaemonPool(1) as pool:
        clock.waits_for(pool.submit(load_kernels, Noise))
        clock.grant(min(seconds, _LEAST_SECONDS))
        harness = Harness(job, pool, clock)
        try:
            with suppress(OutOfTime):
                for finding in _findings(harness):
                    found[finding.check] = finding
            found |= {finding.check: finding for finding in _check_calls(harness)}
        except Unusable as fault:
            found[fault.check] = Finding(fault.check, "failed", str(fault))
            error, why_not = fault.__cause__, f"mend `{fault.check}` first"
            if fault.check in ("runs", "finite") and not job.max_failed:
                why_not += ", or set max_failed if only the odd solve fails"
    findings = [found.get(name) or Finding(name, "skipped", why_not) for name in _CHECKS]
    result = CheckResult(findings, harness.abandoned, error)
    if harness.abandoned:  # `assert mimc.check(...)` would show nothing of this
        log.warning("the check ran out of time during a call at index %s", harness.abandoned)
    return result


def _findings(harness: Harness) -> Iterator[Finding]:
    root = Term.difference(harness.root)
    if refusal := harness.refusal(root):
        raise refusal
    yield _check_refinement(harness)
    harness.first_call(harness.solves(root))
    exercise_choices(harness)

    batches = first_batches(harness)
    yield (repeatable := check_repeatable(harness, batches))
    is_repeatable = repeatable.status == "passed"
    alone, separate = [], []
    with suppress(OutOfTime):
        alone = solve_finest_alone(harness, batches)
        separate = find_separate_draws(harness, batches)

    lines = run_trials(harness)
    full = [list(takewhile(lambda t: t.samples >= FEWEST_SAMPLES, line)) for line in lines]
    ndim = len(harness.root)
    yield check_order(alone, [trial for line in lines for trial in line])
    yield check_directions(harness, lines[:ndim])
    yield check_coupling(harness, lines, separate)
    yield check_telescoping(harness, [trial for line in full for trial in line])
    yield check_rates(harness, full[:ndim])
    yield check_threads(harness, next(filter(None, lines), []) if is_repeatable else [])
    yield check_costs(harness, full[:ndim])


def _check_calls(harness: Harness) -> Iterator[Finding]:
    """What holds of all the calls, as none was unusable."""
    if harness.abandoned:
        yield Finding(
            "runs",
            "skipped",
            f"the call at index {harness.abandoned} had not returned when the time ran out. If "
            "the sampler is only slow there, raise `seconds`",
        )
    elif harness.calls:
        yield Finding("runs", "passed", f"all {harness.calls:,} calls returned")
    if harness.calls:
        yield Finding("shape", "passed", "right in every call")
        yield Finding("finite", "passed", f"no NaN or infinity in {harness.samples:,} samples")
    if (failure := harness.last_failure) and not harness.abandoned:
        words = f"some samples failed, but not clearly more than max_failed allows: {failure}"
        yield Finding(failure.check, "passed", words)


def _check_refinement(harness: Harness) -> Finding:
    faults = [
        f"the method needs index {harness.solves(term)[0]}, which is refused: {refusal}"
        for term in harness.first_steps
        if not harness.is_capped(term) and (refusal := harness.refusal(term))
    ]
    return verdict("refinement", faults, "each direction of the method can be refined")
