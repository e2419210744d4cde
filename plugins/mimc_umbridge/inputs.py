"""How blocks of random inputs fill a model's input vectors."""

from collections.abc import Sequence

from mimc_kit.distributions import Block


def block_widths(blocks: Sequence[Block], sizes: Sequence[int]) -> list[int] | None:
    """How many numbers each block gives to input vectors of `sizes`; None if they do not fit."""
    widths, waiting = [], list(blocks)
    for room in sizes:
        while waiting and (room or waiting[0].size is None):
            size = waiting.pop(0).size
            widths.append(room if size is None else size)
            room -= widths[-1]
            if size is None or room <= 0:
                break
        if room:
            return None
    return None if waiting else widths
