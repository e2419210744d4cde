"""Catches a Python function that lets one sample change another's value.

It is a slip of one axis, as in u.mean(axis=0) for u.mean(axis=1), and no shape betrays it.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mimc_core import ConfigError
from mimc_kit.formulas import derivatives
from mimc_kit.formulas.terms import Function

_SAMPLES = 8


def check_samples_apart(
    function: Function, grid: Sequence[int], samples_first: bool, numbers: Collection[str] = ()
) -> None:
    """Try it on a `grid`, with the other samples changed. `numbers` have one for each sample."""
    rng, axes = np.random.default_rng(0), derivatives.axes_among(function.variables)
    varied: dict[str, Any] = {}
    alike: dict[str, Any] = {}
    for name in sorted(function.variables):
        if name == "t":
            varied[name] = alike[name] = np.float64(0.5)
            continue
        shape = [1] * len(grid) if name in numbers else list(grid)
        if name in axes:
            own = derivatives.AXIS_OF[name]
            shape = [n if at == own else 1 for at, n in enumerate(grid)]
        values = rng.uniform(0.25, 0.75, (1 if name in (*axes, "weights") else _SAMPLES, *shape))
        for known, each in ((varied, values), (alike, np.repeat(values[:1], len(values), axis=0))):
            known[name] = each if samples_first else np.moveaxis(each, 0, -1)
    try:
        results = [function(**known) for known in (varied, varied, alike)]
        first, again, other = (
            each.take(0, 0 if samples_first else -1) if each.ndim else each for each in results
        )
    except Exception:  # a solve reports that, if the true values raise it too
        return
    if np.array_equal(first, again, True) and not np.allclose(first, other, 1e-9, 1e-12, True):
        where, example = ("first", "1") if samples_first else ("last", "0")
        raise ConfigError(
            f"the function mixes samples: its value for one depends on the others. The {where} "
            "axis of its arrays runs over the samples, so sum or index only the others, as "
            f"u.mean(axis={example}, keepdims=True) does",
            function.key,
        )
