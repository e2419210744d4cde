"""Tests for samples that contradict what the method assumes. Each names the index and a remedy."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats, coarse_first, parents
from mimc_core.planning.declarations import joint_name
from mimc_core.planning.evidence import ratio
from mimc_core.planning.methods import term_at
from mimc_core.planning.model import Model
from mimc_core.planning.moments import watched

HIGH_KURTOSIS = 100.0
# Heavy tails matter once they leave the estimate's variance this uncertain: as a share of tol^2,
_TOLERANCE_DOUBT = 0.05
_OWN_DOUBT = 0.5  # or of itself, for an output that is far inside its tolerance
_MISMATCH_ERRORS = 6.0
_KNOWN_SPREAD = 16  # samples
_QUIET_SAMPLES = 300  # per unit of kurtosis
_FLAT = 0.8  # the share left after up to three levels, above which nothing has decayed
_STALL_LEVEL = 6

Finding = tuple[NDArray[np.intp], str]
"""The outputs concerned, and what to say of the first."""


def diagnose(model: Model) -> Iterator[Finding]:
    yield from _broken_telescope(model)
    if not (model.evidence.is_random and model.evidence.is_constant.all()):
        yield from _ignored_directions(model)
    yield from _no_decay(model)
    yield from _heavy_tails(model)
    evidence = model.evidence
    if evidence.is_random and evidence.is_constant.all():
        value, index = evidence.estimate[0], evidence.hierarchy.solves(evidence.terms[0])[0]
        yield (
            np.flatnonzero(evidence.is_constant),
            f"All {evidence.samples[0]:.0f} samples at index {index} gave {value:g}, and so did "
            "the finer ones. The error bar allows for an unseen event of size "
            f"{abs(value) or 1:g}; if it may be larger, raise min_samples.",
        )


def _broken_telescope(model: Model) -> Iterator[Finding]:
    """The coarse part of each difference must have the mean of the fine part one level down."""
    evidence, hierarchy = model.evidence, model.evidence.hierarchy
    few = watched(outputs := len(evidence.feature_mean))
    sides, places = [], []
    for at, (index, term) in enumerate(zip(evidence.indices, evidence.terms, strict=False)):
        for part, (d, parent) in enumerate(parents(index)):
            lower = term_at(parent, evidence.index_set.skipped)
            upper_rows, lower_rows = (
                hierarchy.state.tallies[t].moments.rows for t in (term, lower)
            )
            below = outputs + part * len(few) + np.arange(len(few))
            sides.append((upper_rows[below, :2], lower_rows[below if parent[d] else few, :2]))
            places.append((at, evidence.position[lower]))
    if not places:
        return
    (fine, fine_squares), (below, squares) = np.array(sides).transpose(1, 3, 2, 0)
    upper, lower = np.array(places).T
    m, n = evidence.samples[upper], evidence.samples[lower]
    own = np.sqrt(evidence.feature_variance[few][:, upper])
    # The largest variance: a small sample of heavy tails usually understates its own.
    spread = np.sqrt(np.maximum(fine_squares / (m - 1), squares / (n - 1))) + own
    gaps = np.abs(fine - evidence.feature_mean[few][:, upper] - below)
    limits = _MISMATCH_ERRORS * spread * np.sqrt(1 / m + 1 / n)
    limits += 1000 * evidence.rounding[few][:, upper]
    broken = (gaps > limits) & (
        np.maximum(m, n) >= np.maximum(model.kurtosis[:, upper].max(0), _KNOWN_SPREAD)
    )
    if broken.any():
        pair, output = np.argwhere(broken.T)[0]
        fine_index, coarse = (hierarchy.solves(evidence.terms[each])[0] for each in places[pair])
        yield (
            few[broken[:, pair]] if outputs == len(evidence.estimate) else np.zeros(0, np.intp),
            f"The telescoping sum is broken at index {fine_index}: what it subtracts for {coarse} "
            f"is {gaps[output, pair]:.2g} away, in the mean, from what that index adds. The error "
            "bar does not cover this. Make the sampler give an index the same law in both roles.",
        )


def _ignored_directions(model: Model) -> Iterator[Finding]:
    evidence, sampler = model.evidence, model.evidence.hierarchy.design.sampler
    changes = (evidence.feature_mean != 0).any(axis=0) | evidence.feature_variance.any(axis=0)
    for d in _deep(model, 1):
        along = np.flatnonzero(model.lattice.levels[:, d])
        if changes[along].any():
            continue
        # A quantity with two values changes only now and then.
        enough = _QUIET_SAMPLES * model.kurtosis[:, 0].max() * evidence.is_binary
        if evidence.samples[along].sum() > enough:
            name = joint_name(sampler, evidence.hierarchy.directions[d])
            yield (
                np.zeros(0, np.intp),
                f"Refining direction {name} has changed no value: all its differences are zero, so "
                "its bias is taken to be nil. Most likely the sampler ignores that level of the "
                "index, or an outside model the key that carries it. If the direction really is "
                "exact, say so with last_levels().",
            )


def _undecayed(model: Model, d: int, sizes: Floats, errors: Floats) -> NDArray[np.bool_]:
    """Whether the finest size on an axis stands out from its noise and is as large as earlier."""
    *earlier, last = model.lattice.axis(d)[-4:]
    before = (sizes + errors)[:, earlier].max(axis=1)
    flat: NDArray[np.bool_] = sizes[:, last] - 2 * errors[:, last] > _FLAT * before
    return flat


def _mean_readings(model: Model) -> tuple[Floats, Floats]:
    """With twice their errors, as one outlier among a few skewed samples is no stall."""
    return np.abs(model.evidence.mean), 2 * model.term_errors()


def _deep(model: Model, levels: int) -> list[int]:
    lattice = model.lattice
    return np.flatnonzero((lattice.tops >= levels) & ~lattice.complete).tolist()


def stalled(model: Model, outputs: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
    """Each direction that is not worth refining further, with its finest level."""
    for d in _deep(model, _STALL_LEVEL):
        if len(outputs) and _undecayed(model, d, *_mean_readings(model))[outputs].all():
            yield d, int(model.lattice.tops[d])


def _no_decay(model: Model) -> Iterator[Finding]:
    evidence, (spreads, errors) = model.evidence, model.measured_spreads()
    matters = model.rmse > 0.1 * np.minimum(model.tolerances, model.rmse.max())
    for d in _deep(model, 2):
        index = evidence.hierarchy.solves(evidence.terms[model.lattice.axis(d)[-1]])[0]
        flat = _undecayed(model, d, *_mean_readings(model)) & (model.bias > model.rmse / 2)
        if d in _deep(model, 4) and (flat & matters).any():
            yield (
                np.flatnonzero(flat & matters),
                f"The means of the differences do not decay up to index {index}, so the bias is a "
                "guess. Check that the scheme converges, or start from a finer mesh.",
            )
        flat = _undecayed(model, d, spreads, errors)
        if (flat := flat & matters & spreads[:, model.lattice.axis(d)].all(axis=1)).any():
            yield (
                np.flatnonzero(flat),
                f"The variances of the differences do not decay up to index {index}, so fine "
                "indices stay costly. Check that all the solves of a sample share the same noise.",
            )


def _heavy_tails(model: Model) -> Iterator[Finding]:
    evidence, summed = model.evidence, model.evidence.summed
    kurtosis = evidence.kurtosis[:, summed]
    if kurtosis.max() <= HIGH_KURTOSIS:
        return
    noise = model.noise[:, summed]
    shares = ratio(noise, noise.sum(axis=1, keepdims=True))[model.pools.of]
    doubts = (kurtosis > HIGH_KURTOSIS) * shares * np.sqrt(kurtosis / evidence.samples[summed])
    room = np.maximum(ratio(model.tolerances, model.rmse), 1.0)
    limits = np.where(room < 10, np.minimum(_TOLERANCE_DOUBT * room * room, _OWN_DOUBT), math.inf)
    if len(outputs := np.flatnonzero(np.linalg.norm(doubts, axis=1) > limits)):
        at = int(doubts[outputs[0]].argmax())
        yield (
            outputs,
            f"High kurtosis, {kurtosis[outputs[0], at]:.0f}, at index "
            f"{evidence.hierarchy.solves(evidence.summands[at])[0]}: a few rare samples carry its "
            "variance, so the error bar is rough. Tighten tol or raise min_samples; better, smooth "
            "the quantity.",
        )


def what_blocks(model: Model, output: int) -> str:
    """Why the bias of `output` cannot be brought down."""
    hierarchy, skipped = model.evidence.hierarchy, model.evidence.index_set.skipped
    if model.evidence.undefined[output]:
        return "the statistic is not defined at the estimated means, or not within their errors"
    if model.failure_bias[output] > model.bias[output] / 2:
        return "the samples that failed could move it that far; mend them, or loosen the tolerance"
    if model.fixed_bias[output] > model.bias[output] / 2:
        return "the statistic's own bias, as of its smoothing, is that large"
    if any(stalled(model, np.array([output]))):
        return "the differences do not decay"
    sizes = model.means.at(model.lattice.margin_levels)[model.pools.of[output]]
    for at in np.argsort(-sizes).tolist():
        term = term_at(model.lattice.margin[at], skipped)
        levels, index = term.levels, hierarchy.resolution(term.levels)
        if any(b is not None and a > b for a, b in zip(levels, hierarchy.last, strict=True)):
            continue
        if any(level > cap for level, cap in zip(levels, hierarchy.cap, strict=True)):
            return f"the bias needs index {index}, beyond the cap; raise index_set.max_index"
        if not hierarchy.allows(model.lattice.margin[at], skipped) and levels in hierarchy.refusals:
            return f"the bias needs index {index}, which is refused: {hierarchy.refusals[levels]}"
        if not hierarchy.fits_memory(term):
            return f"the bias needs index {index}, whose noise would not fit in memory; loosen tol"
    finest = hierarchy.solves(term_at(coarse_first(model.evidence.indices)[-1], skipped))[0]
    return f"the index set offers nothing that lowers the bias beyond {finest}; try 'adaptive'"
