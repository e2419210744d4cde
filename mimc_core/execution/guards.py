"""Trial solves, and audits: exact tests for mistakes in a sampler that take only a few solves.

`mimc check` judges its own samples by the same tests.
"""

import copy
import time
from contextlib import suppress
from hashlib import sha256

import attrs
import numpy as np

from mimc_core.errors import SamplerError
from mimc_core.execution.calls import Caller, FailedSolve, Piece, Values
from mimc_core.execution.values import Unusable
from mimc_core.indices import Floats, Index
from mimc_core.ledger.state import Probe

_MOST_FAILED_TRIALS = 16
_CONCLUSIVE_SAMPLES = 16  # that must all agree, as a few discrete values can by chance
_MOST_SAMPLES = 4096
USE_THE_NOISE = (
    "Its samples would repeat, and the error bar would be wrong. Take all randomness from `noise`: "
    "`noise.seeds()` and `noise.generators()` give each sample its own"
)


def rounding(values: Floats) -> Floats:
    """For each output, the size of a change that the order of arithmetic could explain."""
    flat = values.reshape(-1, values.shape[-1])
    noise: Floats = 1e-5 * flat.std(axis=0) + 1e-12 * np.abs(flat).max(axis=0)
    return noise


def _same(a: Floats, b: Floats, scale: Floats | float = 0.0) -> bool:
    """Equal but for rounding, or for an iterative solver's tolerance: both vary with batch size."""
    return bool((np.abs(a - b) <= 1e-3 * scale + 1e-12 * np.abs(a)).all())


def fingerprint(values: Floats) -> str:
    return sha256(values.tobytes()).hexdigest()[:16]


def copied_generator(name: str) -> SamplerError:
    return SamplerError(
        f"{name} keeps a generator with a seed of its own, which starts again in each process. "
        + USE_THE_NOISE
    )


def trial_solves(caller: Caller, root: Index) -> tuple[Probe, Floats]:
    """Time two samples one by one, as the first may compile; then solve them again together."""
    singles: list[Values] = []
    seconds, start = [], 0
    while len(singles) < 2:
        began, start = time.perf_counter(), start + 1
        try:
            singles.append(caller.solve(None, Piece(None, [root], start - 1, 1)))
            seconds.append(time.perf_counter() - began)
        except FailedSolve:
            if not caller.keeps_failures or start > _MOST_FAILED_TRIALS:
                raise
    layout, held = tuple(singles[1].draws), singles[1].held
    probe = Probe(layout, singles[0].form, min(seconds), start, held=held)
    if singles[1].form != probe.form:
        caller.solve(probe, Piece(None, [root], start - 1, 1))  # for its error
    alone = np.concatenate([each.values[0] for each in singles])
    if start > 2:
        return probe, alone
    pair = Piece(None, [root], 0, min(caller.sampler.max_batch(root) or 2, 2))
    together = caller.solve(probe, pair).values[0]
    probe = attrs.evolve(probe, solves=start + pair.size)
    scale = np.maximum(np.ptp(alone, axis=0), np.ptp(together, axis=0))
    if np.isnan(together).any() or _same(together, alone[: pair.size], scale):
        return probe, alone
    again = caller.solve(probe, pair).values[0]
    probe = attrs.evolve(probe, solves=probe.solves + pair.size)
    if not _same(again, together, scale):
        seen = {fingerprint(row) for rows in (alone, together, again) for row in rows}
        first = fingerprint(alone[0]) if len(seen) == 2 + 2 * pair.size else ""
        return attrs.evolve(probe, repeats=False, fingerprint=first), alone
    if probe.layout:  # it may pair its samples off, or share a step size among them
        return attrs.evolve(probe, by_position=not _same(together, alone, 100 * scale)), alone
    return attrs.evolve(probe, solves=probe.solves + audit_seed(caller, probe, root, 2)), alone


def audit_seed(caller: Caller, probe: Probe, root: Index, size: int, copied: bool = False) -> int:
    """Refuse a sampler that draws no noise, varies, and gives one batch twice.

    If it was `copied` to this process, another copy must not give that batch either. Returns the
    number of solves made.
    """
    size = max(size, _CONCLUSIVE_SAMPLES)
    size = min(size, _MOST_SAMPLES, caller.sampler.max_batch(root) or size)
    twin = None
    with suppress(Exception):  # it may have opened something that cannot be copied
        twin = copy.deepcopy(caller) if copied else None
    one, other = (caller.solve(probe, Piece(None, [root], at, size)).values[0] for at in (0, size))
    if np.array_equal(one, other) and np.ptp(one, axis=0).any():
        fact = "has a seed of its own: every batch is the same, whatever its noise"
        raise SamplerError(f"{caller.name} {fact}. {USE_THE_NOISE}")
    if twin is None or np.count_nonzero(np.diff(one, axis=0).any(axis=1)) < _CONCLUSIVE_SAMPLES:
        return 2 * size
    if np.array_equal(one, twin.solve(probe, Piece(None, [root], 0, size)).values[0]):
        raise copied_generator(caller.name)
    return 3 * size


def misplaced(rows: Floats, position: int, values: Floats) -> tuple[int, int] | None:
    """Another of the `rows` that holds `values`, and in how many samples their own does not.

    That they are not their own row's is no fault: an antithetic coupling changes a value, but does
    not hand it to another index.
    """
    gaps, tolerance = np.abs(rows[:, : len(values)] - values), rounding(values)
    found = [
        (int((gaps[position] > tolerance + 100 * gap).any(axis=1).sum()), other)
        for other, gap in enumerate(gaps)
        if (gap <= tolerance).all()
    ]
    return max(found)[::-1] if found and max(found)[0] else None


def wrong_order(solves: list[Index], position: int, other: int) -> str:
    return (
        f"returns its values in the wrong order: asked for {solves}, it gives those of index "
        f"{solves[position]} in row {other}, not row {position}. Return a row for each of "
        "`indices` in turn; the finest comes first"
    )


def audit_order(caller: Caller, probe: Probe, piece: Piece) -> int:
    """Refuse values in the wrong order, given a sample whose two solves differ.

    The finest solve by itself has the noise that it has beside coarser ones. Returns the number of
    samples taken.
    """
    taken, limit = 0, caller.sampler.max_batch(piece.solves[0]) or _MOST_SAMPLES
    both = np.zeros((3, 0, probe.form.size))
    while taken < _MOST_SAMPLES:
        taken += piece.size
        try:
            calls = [caller.call(probe, piece._replace(solves=piece.solves[:n])) for n in (2, 1)]
        except Unusable:
            break
        both = np.concatenate([both, np.concatenate([call.values for call in calls])], axis=1)
        if (found := misplaced(both[:2], 0, both[2])) is None:
            break
        if found[1] >= _CONCLUSIVE_SAMPLES:
            raise SamplerError(f"{caller.name} {wrong_order(piece.solves, 0, found[0])}")
        piece = piece._replace(start=piece.start + piece.size, size=min(3 * taken, limit))
    return taken
