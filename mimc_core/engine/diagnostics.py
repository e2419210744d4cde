"""Tests for samples that contradict what the method assumes. Each names the index and a remedy."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mimc_core.design.declarations import joint_name
from mimc_core.design.hierarchy import Hierarchy
from mimc_core.execution.memory import Memory
from mimc_core.indices import coarse_first, parents, shifted
from mimc_core.inference.convergence import Verdict
from mimc_core.inference.empirical import ratio
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.moments import watched
from mimc_core.ledger.terms import term_at

HIGH_KURTOSIS = 100.0
# Heavy tails matter once they leave the estimate's variance this uncertain: as a share of tol^2,
_SHARE_OF_TOLERANCE = 0.05
_SHARE_OF_VARIANCE = 0.5  # or of itself, for an output that is far inside its tolerance
_MISMATCH_ERRORS = 6.0
_KNOWN_SPREAD = 16  # samples
_FLAT = 0.8  # the share of a spread that is left after up to three levels, if it does not decay

Symptom = tuple[NDArray[np.intp], str]
"""The outputs concerned, and what to say of the first."""


def diagnose(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
    yield from _broken_telescope(model, hierarchy)
    if not (model.empirical.is_random and model.empirical.is_constant.all()):
        yield from _ignored_directions(model, hierarchy)
    yield from _doubts(model, hierarchy)
    yield from _level_variances(model, hierarchy)
    yield from _heavy_tails(model, hierarchy)
    empirical = model.empirical
    if empirical.is_random and empirical.is_constant.all():
        value, index = empirical.estimate[0], hierarchy.finest_solve(empirical.terms[0])
        yield (
            np.flatnonzero(empirical.is_constant),
            f"All {empirical.samples[0]:.0f} samples at index {index} gave {value:g}, and so did "
            "the finer ones. The error bar allows for an unseen event of size "
            f"{abs(value) or 1:g}; if it may be larger, raise min_samples.",
        )


def _broken_telescope(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
    """The coarse part of each difference must have the mean of the fine part one level down."""
    empirical = model.empirical
    few = watched(outputs := len(empirical.feature_mean))
    tallies, sides, places = empirical.state.tallies, [], []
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


def _ignored_directions(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
    empirical, sampler = model.empirical, hierarchy.design.sampler
    if sampler.uses_every_level:
        return
    changes = (empirical.feature_mean != 0).any(axis=0) | empirical.feature_variance.any(axis=0)
    for d in _refined_directions(model, 1):
        along = np.flatnonzero(model.lattice.levels[:, d])
        if changes[along].any():
            continue
        if empirical.samples[along].sum() >= model.samples_to_be_exact[:, d].max():
            name = joint_name(sampler, hierarchy.directions[d])
            yield (
                np.zeros(0, np.intp),
                f"Refining direction {name} has changed no value: all its differences are zero, so "
                "its bias is taken to be nil. Most likely the sampler ignores that level of the "
                "index, or an outside model the key that carries it. If the direction really is "
                "exact, say so with last_levels().",
            )


def _refined_directions(model: ErrorModel, levels: int) -> list[int]:
    """Those sampled to at least `levels`, and not yet at their last level."""
    lattice = model.lattice
    return np.flatnonzero((lattice.finest >= levels) & ~lattice.at_last_level).tolist()


def _doubts(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
    for doubt in model.doubts:
        name = joint_name(hierarchy.design.sampler, hierarchy.directions[doubt.direction])
        index = hierarchy.finest_solve(model.empirical.terms[doubt.rows[-1]])
        if doubt.verdict == Verdict.STALLED:
            text = (
                f"The means of the differences do not decay in direction {name}, up to index "
                f"{index}, so the bias is unknown. Check that the scheme converges, or start from "
                "a finer mesh."
            )
        elif doubt.verdict >= Verdict.LEVEL:
            how = "still grow" if doubt.verdict == Verdict.GROWS else "do not yet fall"
            text = (
                f"The differences in direction {name} {how} at index {index}, so the bias is "
                "unknown, however small they are. It takes finer levels to tell."
            )
        elif doubt.verdict == Verdict.UNSEEN:
            text = (
                f"Refining direction {name} has changed no value, but in too few samples to call "
                "it exact. Check that the sampler uses that level of the index."
            )
        else:
            text = (
                f"The samples up to index {index} are too few to show that the differences fall in "
                f"direction {name}, so the bias is a guess."
            )
        yield np.flatnonzero(np.isin(model.pools.of, doubt.alike)), text


def _level_variances(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
    spreads, errors = model.measured_spreads()
    matters = model.rmse > 0.1 * np.minimum(model.tolerances, model.rmse.max())
    for d in _refined_directions(model, 2):
        *earlier, last = (axis := model.lattice.axis(d))[-4:]
        before = (spreads + errors)[:, earlier].max(axis=1)
        flat = spreads[:, last] - 2 * errors[:, last] > _FLAT * before
        if (flat := flat & matters & spreads[:, axis].all(axis=1)).any():
            index = hierarchy.finest_solve(model.empirical.terms[last])
            yield (
                np.flatnonzero(flat),
                f"The variances of the differences do not decay up to index {index}, so fine "
                "indices stay costly. Check that all the solves of a sample share the same noise.",
            )


def _heavy_tails(model: ErrorModel, hierarchy: Hierarchy) -> Iterator[Symptom]:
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
            f"{hierarchy.finest_solve(empirical.summands[at])}: a few rare samples carry "
            "its variance, so the error bar is rough. Tighten tol or raise min_samples; better, "
            "smooth the quantity.",
        )


def what_blocks(model: ErrorModel, hierarchy: Hierarchy, output: int) -> str:
    """Why the bias of `output` cannot be brought down."""
    skipped, memory = model.empirical.index_set.skipped, Memory(hierarchy, model.empirical.state)
    if model.empirical.undefined[output]:
        return "the statistic is not defined at the estimated means, or not within their errors"
    if model.failure_bias[output] > model.bias[output] / 2:
        return "the samples that failed could move it that far; mend them, or loosen the tolerance"
    if model.fixed_bias[output] > model.bias[output] / 2:
        return "the statistic's own bias, as of its smoothing, is that large"
    if any(doubt.verdict == Verdict.STALLED for doubt in model.doubts):
        return "the differences do not decay"
    sizes = model.predicted_means(model.lattice.margin_levels)[model.pools.of[output]]
    for doubt in model.doubts:  # the next level of a line in doubt is what is needed most
        index = shifted(model.empirical.indices[doubt.rows[-1]], doubt.direction, 1)
        sizes[[each == index for each in model.lattice.margin]] = math.inf
    for at in np.argsort(-sizes).tolist():
        term = term_at(model.lattice.margin[at], skipped)
        levels, index = term.levels, hierarchy.resolution(term.levels)
        if any(b is not None and a > b for a, b in zip(levels, hierarchy.last, strict=True)):
            continue
        if any(level > cap for level, cap in zip(levels, hierarchy.cap, strict=True)):
            return f"the bias needs index {index}, beyond the cap; raise index_set.max_index"
        if not hierarchy.allows(model.lattice.margin[at], skipped) and levels in hierarchy.refusals:
            return f"the bias needs index {index}, which is refused: {hierarchy.refusals[levels]}"
        if not memory.fits(term):
            return f"the bias needs index {index}, whose noise would not fit in memory; loosen tol"
    finest = hierarchy.finest_solve(term_at(coarse_first(model.empirical.indices)[-1], skipped))
    return f"the index set offers nothing that lowers the bias beyond {finest}; try 'adaptive'"
