"""A result's numbers, by the levels that its method refines separately."""

import math
from collections.abc import Sequence

from mimc_core.errors import ConfigError
from mimc_core.indices import Index
from mimc_core.result import RatesResult, Result, output_names, per_output

Measured = Result | RatesResult


def level_names(result: Measured) -> list[str]:
    together = any(len(rates.mean) == 1 for rates in result.fitted_rates)
    return [", ".join(result.directions)] if together else result.directions


def output_number(result: Measured, output: int | str) -> int:
    names = output_names(result)
    if isinstance(output, str) and output in names:
        return names.index(output)
    if isinstance(output, str) or output not in range(len(names)):
        raise ConfigError.expected("output", f"one of {names}, or its position", output)
    return output


def log2_values(
    result: Measured, quantity: str, known: Sequence[str], output: int | str
) -> dict[Index, float]:
    """Values that are zero or not finite are left out."""
    if quantity not in known:
        raise ConfigError.unknown("quantity", quantity, known)
    number, ndim, logs = output_number(result, output), len(level_names(result)), {}
    for each in result.indices:
        mean, variance = abs(per_output(each.mean)[number]), per_output(each.variance)[number]
        profit = mean / math.sqrt(variance * each.cost) if variance * each.cost > 0 else 0.0
        value = {"mean": mean, "variance": variance, "profit": profit, "cost": each.cost}[quantity]
        if 0 < value < math.inf:
            logs[each.index[:ndim]] = math.log2(value)
    return logs


def axis_label(quantity: str) -> str:
    long = {"mean": "|mean|", "profit": r"|mean| / $\sqrt{\mathrm{variance \times cost}}$"}
    return rf"$\log_2$ {long.get(quantity, quantity)}"
