"""A sampler's `sample`, from a function that solves at one index."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimc_core.errors import SamplerError
from mimc_core.indices import Index
from mimc_core.models.coupling import CoupledNoise, Draws, Unmatched
from mimc_core.models.sample_noise import SampleNoise
from mimc_core.outputs.gathering import filled_in, gathered, is_missing, stacked
from mimc_core.sampling.noise import Noise

Solve = Callable[[Index, Any], Any]


def solve_batch(solve: Solve, name: str, indices: Sequence[Index], noise: Noise) -> list[Any]:
    if len(indices) == 1:
        values = [gathered(solve(indices[0], noise), copy=True)]
    else:
        coupled = CoupledNoise(name, indices[0], Draws(noise))
        values = _solve_all(solve, indices, coupled, coupled)
    return [_batch(value, noise.size, name) for value in filled_in(values)]


def solve_each(solve: Solve, name: str, indices: Sequence[Index], noise: Noise) -> list[Any]:
    draws = Draws(noise)
    values = []
    for row in range(noise.size):
        coupled = CoupledNoise(name, indices[0], draws, row)
        values += _solve_all(solve, indices, coupled, SampleNoise(coupled))
    return _by_index(stacked(values), len(indices), noise.size)


def _solve_all(
    solve: Solve, indices: Sequence[Index], coupled: CoupledNoise, given: Noise | SampleNoise
) -> list[Any]:
    # Copied, as a solver may return the same buffer every time.
    values = [gathered(solve(indices[0], given), copy=True)]
    for index in indices[1:]:
        coupled.begin_coarser(index)
        try:
            values.append(gathered(solve(index, given), copy=True))
        except Unmatched:
            if not _has_failed(values[0]):
                raise
            values.append(np.nan)  # the finest gave up before it had made all its draws
    return values


def _has_failed(value: Any) -> bool:
    """Whether no number of `value` is finite."""
    if isinstance(value, dict):
        return all(map(_has_failed, value.values()))
    return not np.isfinite(value).any()


def _by_index(values: Any, solves: int, size: int) -> list[Any]:
    """A batch for each solve, from a stack of the solves of one sample after another."""
    if isinstance(values, dict):
        parts = {name: _by_index(item, solves, size) for name, item in values.items()}
        return [{name: part[at] for name, part in parts.items()} for at in range(solves)]
    return list(values.reshape(size, solves, *values.shape[1:]).swapaxes(0, 1))


def _batch(value: Any, size: int, model: str) -> Any:
    """What a vectorised function gave at one index, if that has a row for each sample."""
    if isinstance(value, dict):
        return {name: _batch(item, size, model) for name, item in value.items()}
    if np.shape(value)[:1] == (size,):
        return value
    if is_missing(value):
        return np.full(size, np.nan)
    raise SamplerError(
        f"{model} returned shape {np.shape(value)} for noise.size = {size}. The first axis must "
        "run over the samples. If it solves for one sample at a time, declare vectorized=False"
    )
