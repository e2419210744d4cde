"""Whether fine and coarse values share their noise."""

import math

import numpy as np

from mimc_core.checks.findings import MARGIN, TOO_SLOW, Finding, verdict
from mimc_core.checks.harness import Harness
from mimc_core.checks.related_noise import Rotated
from mimc_core.checks.similarity import (
    informative_count,
    is_continuous,
    judged_outputs,
    rank_correlation,
    same,
    without_failed,
)
from mimc_core.checks.trials import FEWEST_SAMPLES, Batch, Trial
from mimc_core.indices import Floats

_FEWEST_TO_CORRELATE = 16
_USUAL_CORRELATION = 0.8
_DRAW_ONCE = "Draw the noise once, for indices[0], and use it for all the indices"


def find_separate_draws(harness: Harness, batches: list[Batch]) -> list[str]:
    """A fault for each batch whose fine and coarse values come from different draws.

    This is exact: if some draws move on by one sample, one value moves along and the other stays.
    """
    faults = []
    for batch in batches:
        draws, size = len(batch.noise.draws), batch.noise.size
        (solved,) = without_failed(batch.values)
        varied = all(any(map(is_continuous, values.T)) for values in solved)
        if draws < 2 or not varied or harness.ends_exactly(batch.term):
            continue
        moved = np.roll(batch.values, 1, axis=1)
        for chosen in dict.fromkeys([range(draws // 2), range(0, draws, 2)]):
            values = harness.call(batch.solves, Rotated(size, harness.job.seed, chosen))
            if without_failed(values, moved, batch.values)[0].size and any(
                same(values[one], moved[one]) and same(values[other], batch.values[other])
                for one, other in ((0, 1), (1, 0))
            ):
                pair = " and ".join(map(str, batch.solves))
                faults.append(f"the values at {pair} come from separate draws. {_DRAW_ONCE}")
                break
    return faults


def check_coupling(harness: Harness, lines: list[list[Trial]], separate: list[str]) -> Finding:
    converging = [line for line in lines if line and not harness.ends_exactly(line[0].term)]
    faults = list(separate)
    for line in converging:
        outputs = judged_outputs(line[0].values)
        faults += filter(None, (_fault(harness, line, output) for output in outputs))
    if not faults and any(lines) and not converging:
        return Finding("coupling", "skipped", "a direction with an exact last level may be loose")
    if not faults and not (converging and all(map(_is_conclusive, converging))):
        return Finding("coupling", "skipped", TOO_SLOW)
    return verdict("coupling", faults, "fine and coarse values follow each other")


def _pair(trial: Trial, output: int) -> tuple[Floats, Floats]:
    return trial.values[0, :, output], trial.values[-1, :, output]


def _informative_count(trial: Trial, output: int) -> int:
    """How many samples say anything: few for a rare event, and none if only rounding varies."""
    return min(map(informative_count, _pair(trial, output))) if trial.varies(output) else 0


def _fault(harness: Harness, line: list[Trial], output: int) -> str | None:
    usable = [trial for trial in line if _informative_count(trial, output) >= _FEWEST_TO_CORRELATE]
    if not usable:
        return None
    last = usable[-1]
    pair = f"the values{harness.label(output)} at {last.solves[0]} and {last.solves[-1]}"
    if (correlation := _weak_correlation(last, output)) is not None:
        return (
            f"{pair} are all but independent (rank correlation {correlation:.2f} in "
            f"{last.samples:,} samples). {_DRAW_ONCE}"
        )
    if _stays_apart([trial for trial in line if trial.samples >= FEWEST_SAMPLES], output):
        return (
            f"{pair} are no closer than on coarser levels: they share only part of their "
            "noise, the coarse one has the wrong law, or the scheme does not converge. "
            "Build the coarse noise from the fine, as by summing its increments"
        )
    return None


def _weak_correlation(trial: Trial, output: int) -> float | None:
    """The rank correlation, if it is clearly below a half, or low and clearly below the usual."""
    fine, coarse = _pair(trial, output)
    if np.corrcoef(fine, coarse)[0, 1] > 0.5:  # the values that matter are a few large ones
        return None
    correlation, count = rank_correlation(fine, coarse), _informative_count(trial, output)
    if count >= FEWEST_SAMPLES and correlation + MARGIN / math.sqrt(count) < 0.5:
        return correlation
    # Fisher's atanh of a correlation is about normal, with variance 1 / (count - 3).
    margin = math.sqrt((10 + 2 * math.log(len(judged_outputs(trial.values)))) / (count - 3))
    ceiling = min(math.tanh(math.atanh(_USUAL_CORRELATION) - margin), 0.35)
    return correlation if count >= trial.samples / 4 and correlation < ceiling else None


def _is_conclusive(line: list[Trial]) -> bool:
    """Whether independent values would have shown: by many samples, or by a high correlation."""
    return any(
        trial.samples >= FEWEST_SAMPLES
        or all(
            _informative_count(trial, output) >= 8
            and rank_correlation(*_pair(trial, output)) > _USUAL_CORRELATION
            for output in judged_outputs(trial.values)
        )
        for trial in line
    )


def _spread(values: Floats) -> tuple[float, float]:
    """Bounds on the mean distance from the median, which is steadier than a variance."""
    distances = np.abs(values - np.median(values))
    error = MARGIN * float(distances.std()) / math.sqrt(len(values))
    return float(distances.mean()) - error, float(distances.mean()) + error


def _stays_apart(line: list[Trial], output: int) -> bool:
    """Whether the differences are large, and have not shrunk over the last three levels."""
    if len(line) < 4:
        return False
    values = [trial.values[:, :, output] for trial in line[-4:]]
    earlier, least = _spread(values[0][0] - values[0][1]), _spread(values[-1][0] - values[-1][1])[0]
    return earlier[0] > 0 and least > 0.75 * earlier[1] and least > 0.1 * _spread(values[-1][0])[1]
