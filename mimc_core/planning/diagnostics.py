"""Tests for samples that contradict what the method assumes. Each names the index and a remedy."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats, coarse_first, parents
from mimc_core.planning.declarations import joint_name
from mimc_core.planning.empirical import ratio
from mimc_core.planning.error_model import ErrorModel
from mimc_core.planning.methods import term_at
from mimc_core.planning.moments import watched

HIGH_KURTOSIS = 100.0
# Heavy tails matter once they leave the estimate's variance this uncertain: as a share of tol^2,
_SHARE_OF_TOLERANCE = 0.05
_SHARE_OF_VARIANCE = 0.5  # or of itself, for an output that is far inside its tolerance
_MISMATCH_ERRORS = 6.0
_KNOWN_SPREAD = 16  # samples
_UNCHANGED_SAMPLES = 300  # per unit of kurtosis
_FLAT = 0.8  # the share left after up to three levels, above which nothing has decayed
_STALL_LEVEL = 6

Finding = tuple[NDArray[np.intp], str]
"""The outputs concerned, and what to say of the first."""


def diagnose(model: ErrorModel) -> Iterator[Finding]:
    yield from _broken_telescope(model)
    if not (model.empirical.is_random and model.empirical.is_constant.all()):
        yield from _ignored_directions(model)
    yield from _no_decay(model)
    yield from _heavy_tails(model)
    empirical = model.empirical
    if empirical.is_random and empirical.is_constant.all():
        value, index = empirical.estimate[0], empirical.hierarchy.finest_solve(empirical.terms[0])
        yield (
            np.flatnonzero(empirical.is_constant),
            f"All {empirical.samples[0]:.0f} samples at index {index} gave {value:g}, and so did "
            "the finer ones. The error bar allows for an unseen event of size "
            f"{abs(value) or 1:g}; if it may be larger, raise min_samples.",
        )


def _broken_telescope(model: ErrorModel) -> Iterator[Finding]:
    """The coarse part of each difference must have the mean of the fine part one level down."""
    empirical, hierarchy = model.empirical, model.empirical.hierarchy
    few = watched(outputs := len(empirical.feature_mean))
    tallies, sides, places = hierarchy.state.tallies, [], []
    for at, (index, term) in enumerate(zip(empirical.indices, empirical.terms, strict=False)):
        for part, (d, parent) in enumerate(parents(index)):
            lower = term_at(parent, empirical.index_set.skipped)
            fine_rows = tallies[term].moments.watched_rows(outputs, part)
            lower_rows = tallies[lower].moments.watched_rows(outputs, part if parent[d] else None)
            sides.append((fine_rows[:, :2], lower_rows[:, :2]))
            places.append((at, empirical.position[lower]))
    if not places:
        return
    (fine, fine_squares), (below, squares) = np.array(sides).transpose(1, 3, 2, 0)
    upper, lower = np.array(places).T
    m, n = empirical.samples[upper], empirical.samples[lower]
    own = np.sqrt(empirical.feature_variance[few][:, upper])
    # The largest variance: a small sample of heavy tails usually understates its own.
    spread = np.sqrt(np.maximum(fine_squares / (m - 1), squares / (n - 1))) + own
    gaps = np.abs(fine - empirical.feature_mean[few][:, upper] - below)
    limits = _MISMATCH_ERRORS * spread * np.sqrt(1 / m + 1 / n)
    limits += 1000 * empirical.rounding[few][:, upper]
    broken = (gaps > limits) & (
        np.maximum(m, n) >= np.maximum(model.kurtosis[:, upper].max(0), _KNOWN_SPREAD)
    )
    if broken.any():
        pair, output = np.argwhere(broken.T)[0]
        fine_index, coarse = (
            hierarchy.finest_solve(empirical.terms[each]) for each in places[pair]
        )
        yield (
            few[broken[:, pair]] if outputs == len(empirical.estimate) else np.zeros(0, np.intp),
            f"The telescoping sum is broken at index {fine_index}: what it subtracts for {coarse} "
            f"is {gaps[output, pair]:.2g} away, in the mean, from what that index adds. The error "
            "bar does not cover this. Make the sampler give an index the same law in both roles.",
        )


def _ignored_directions(model: ErrorModel) -> Iterator[Finding]:
    empirical, sampler = model.empirical, model.empirical.hierarchy.design.sampler
    changes = (empirical.feature_mean != 0).any(axis=0) | empirical.feature_variance.any(axis=0)
    for d in _refined_directions(model, 1):
        along = np.flatnonzero(model.lattice.levels[:, d])
        if changes[along].any():
            continue
        # A quantity with two values changes only now and then.
        enough = _UNCHANGED_SAMPLES * model.kurtosis[:, 0].max() * empirical.is_binary
        if empirical.samples[along].sum() > enough:
            name = joint_name(sampler, empirical.hierarchy.directions[d])
            yield (
                np.zeros(0, np.intp),
                f"Refining direction {name} has changed no value: all its differences are zero, so "
                "its bias is taken to be nil. Most likely the sampler ignores that level of the "
                "index, or an outside model the key that carries it. If the direction really is "
                "exact, say so with last_levels().",
            )


def _undecayed(model: ErrorModel, d: int, sizes: Floats, errors: Floats) -> NDArray[np.bool_]:
    """Whether the finest size on an axis stands out from its noise and is as large as earlier."""
    *earlier, last = model.lattice.axis(d)[-4:]
    before = (sizes + errors)[:, earlier].max(axis=1)
    flat: NDArray[np.bool_] = sizes[:, last] - 2 * errors[:, last] > _FLAT * before
    return flat


def _means_and_errors(model: ErrorModel) -> tuple[Floats, Floats]:
    """The errors are doubled, so that one outlier in a few samples is not taken for a stall."""
    return np.abs(model.empirical.mean), 2 * model.term_errors()


def _refined_directions(model: ErrorModel, levels: int) -> list[int]:
    """Those sampled to at least `levels`, and not yet at their last level."""
    lattice = model.lattice
    return np.flatnonzero((lattice.finest >= levels) & ~lattice.at_last_level).tolist()


def stalled(model: ErrorModel, outputs: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
    """Each direction that is not worth refining further, with its finest level."""
    for d in _refined_directions(model, _STALL_LEVEL):
        if len(outputs) and _undecayed(model, d, *_means_and_errors(model))[outputs].all():
            yield d, int(model.lattice.finest[d])


def _no_decay(model: ErrorModel) -> Iterator[Finding]:
    empirical, (spreads, errors) = model.empirical, model.measured_spreads()
    matters = model.rmse > 0.1 * np.minimum(model.tolerances, model.rmse.max())
    for d in _refined_directions(model, 2):
        index = empirical.hierarchy.finest_solve(empirical.terms[model.lattice.axis(d)[-1]])
        flat = _undecayed(model, d, *_means_and_errors(model)) & (model.bias > model.rmse / 2)
        if d in _refined_directions(model, 4) and (flat & matters).any():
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


def _heavy_tails(model: ErrorModel) -> Iterator[Finding]:
    empirical, summed = model.empirical, model.empirical.summed
    kurtosis = empirical.kurtosis[:, summed]
    if kurtosis.max() <= HIGH_KURTOSIS:
        return
    noise = model.noise[:, summed]
    shares = ratio(noise, noise.sum(axis=1, keepdims=True))[model.pools.of]
    uncertainties = (
        (kurtosis > HIGH_KURTOSIS) * shares * np.sqrt(kurtosis / empirical.samples[summed])
    )
    room = np.maximum(ratio(model.tolerances, model.rmse), 1.0)
    limits = np.where(
        room < 10, np.minimum(_SHARE_OF_TOLERANCE * room * room, _SHARE_OF_VARIANCE), math.inf
    )
    if len(outputs := np.flatnonzero(np.linalg.norm(uncertainties, axis=1) > limits)):
        at = int(uncertainties[outputs[0]].argmax())
        yield (
            outputs,
            f"High kurtosis, {kurtosis[outputs[0], at]:.0f}, at index "
            f"{empirical.hierarchy.finest_solve(empirical.summands[at])}: a few rare samples carry "
            "its variance, so the error bar is rough. Tighten tol or raise min_samples; better, "
            "smooth the quantity.",
        )


def what_blocks(model: ErrorModel, output: int) -> str:
    """Why the bias of `output` cannot be brought down."""
    hierarchy, skipped = model.empirical.hierarchy, model.empirical.index_set.skipped
    if model.empirical.undefined[output]:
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
    finest = hierarchy.finest_solve(term_at(coarse_first(model.empirical.indices)[-1], skipped))
    return f"the index set offers nothing that lowers the bias beyond {finest}; try 'adaptive'"
