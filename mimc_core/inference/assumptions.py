"""What the error model is told, beside the samples."""

from typing import NamedTuple

from mimc_core.indices import Floats


class Assumptions(NamedTuple):
    """What is known beforehand. The arrays and tuples are by the method's direction."""

    last: tuple[int | None, ...]
    """The level that has no bias, if there is one."""
    mean_rates: Floats | None = None
    variance_rates: Floats | None = None
    """The rates that the sampler declares."""
    max_failed: float = 0.0


class Tolerances(NamedTuple):
    values: Floats
    """The RMSE allowed for each output: zero where there is no tolerance."""
    is_relative: bool = False
    rms_norm: bool = False
    """Whether they apply to the root mean square over the outputs."""
