"""How fine level 0 must be for a run to see what a config says.

A run judges its bias from the changes between meshes, and expects those to go on falling as they
have. So it cannot see what its first meshes all miss alike. Where the size of each scale is known
beforehand, level 0 is made fine enough for that expectation to hold.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mimc_core import Floats

FEWEST = 4

_NEGLIGIBLE = 1e-4  # of the whole variance
_SURPRISE = 2.0  # how far the finer scales may exceed what the coarser ones predict
_CELLS_A_LAYER = 2


def foreseeing_cells(octaves: Floats) -> int:
    """The fewest cells, a power of two, from which refining holds no surprise.

    `octaves[j]` is the variance that 2^(j + 1) cells show and 2^j do not. From the count returned
    on, each two of them fall, and their geometric series foretells all the finer ones.
    """
    beyond = np.append(np.cumsum(octaves[::-1])[::-1], 0.0)
    for j in reversed(range(FEWEST.bit_length() - 1, len(octaves) - 1)):
        first, second = octaves[j : j + 2]
        is_foreseen = beyond[j + 2] * (first - second) <= _SURPRISE * second**2 and second < first
        if not is_foreseen and beyond[j + 1] > _NEGLIGIBLE * beyond[0]:
            return 2 << j
    return FEWEST


def cosine_energies(values: Floats) -> Floats:
    """Those of the cosines of 0, 1, 2, ... half waves along the first axis."""
    return np.abs(np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)) ** 2


def by_octave(variances: Floats) -> Floats:
    """The sums of the entries 0 to 1, 2 to 3, 4 to 7 and so on."""
    starts = [0, *(1 << np.arange(1, len(variances).bit_length() - 1))]
    return np.add.reduceat(variances, starts)


def power_of_two_above(number: float) -> int:
    return max(1 << math.floor(min(number, 2.0**62)).bit_length(), FEWEST)


def layer_cells(jumps: Sequence[Floats]) -> int:
    """Enough for the thinnest layer between two jumps, or a jump and an end, on any line."""
    gaps = [np.diff([0, *each, 1]).min() for each in jumps]
    # On lines through a curved interface, any thinness occurs. The median line stands for them.
    return power_of_two_above(_CELLS_A_LAYER / np.median(gaps) - 1)


def misfits(lines: Sequence[Sequence[Floats]], cells: Any) -> Floats:
    """For each count of `cells`, how far the worst of some terms' jumps lies from a node.

    The distances are shares of the thinnest layer, and inf if the jumps differ from line to line.
    """
    if any(not np.array_equal(each, jumps[0]) for jumps in lines for each in jumps):
        return np.full(np.shape(cells), math.inf)
    worst = np.zeros(np.shape(cells))
    for jumps, *_ in lines:
        for position in jumps:
            distances = np.abs(position - np.round(position * cells) / cells)
            worst = np.maximum(worst, distances / np.diff([0, *jumps, 1]).min())
    return np.asarray(worst)


def hidden_warning(key: str, direction: str, finest: str, advice: str) -> str:
    return (
        f"The {key} has detail along {direction} that the meshes, of up to {finest}, do not show, "
        f"so the error may be larger than reported. {advice}"
    )
