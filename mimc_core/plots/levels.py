"""A result's numbers, by the levels that its method refines separately."""

import math
from collections.abc import Sequence

from mimc_core.display.selection import (
    FEW_OUTPUTS,
    level_names,
    output_names,
    refines_together,
    value_at,
)
from mimc_core.errors import ConfigError
from mimc_core.indices import Index
from mimc_core.result import WithMoments, form_of


def levels_at(result: WithMoments, index: Index) -> Index:
    return (max(index),) if refines_together(result) else index


def levels_used(result: WithMoments) -> list[list[int]]:
    """For each direction. They may start above 0, and skip."""
    indices = [levels_at(result, each.index) for each in result.indices]
    return [sorted({index[d] for index in indices}) for d in range(len(level_names(result)))]


def output_number(result: WithMoments, output: int | str) -> int:
    size = form_of(result).size
    if not isinstance(output, str) and output in range(size):
        return output
    names = output_names(result)
    if output not in names:
        known = f"one of {names}" if size <= FEW_OUTPUTS else f"a name such as {names[-1]!r}"
        raise ConfigError.expected("output", f"{known}, or a position below {size}", output)
    return names.index(output)


def log2_values(
    result: WithMoments, quantity: str, known: Sequence[str], output: int | str
) -> dict[Index, float]:
    """Values that are zero or not finite are left out."""
    if quantity not in known:
        raise ConfigError.unknown("quantity", quantity, known)
    number, logs = output_number(result, output), {}
    for each in result.indices:
        mean, variance = abs(value_at(each.mean, number)), value_at(each.variance, number)
        profit = mean / math.sqrt(variance * each.cost) if variance * each.cost > 0 else 0.0
        value = {"mean": mean, "variance": variance, "profit": profit, "cost": each.cost}[quantity]
        if 0 < value < math.inf:
            logs[levels_at(result, each.index)] = math.log2(value)
    return logs


def axis_label(quantity: str) -> str:
    long = {"mean": "|mean|", "profit": r"(|mean| / $\sqrt{\mathrm{variance \times cost}}$)"}
    return rf"$\log_2$ {long.get(quantity, quantity)}"
