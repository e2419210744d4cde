"""One mesh, made ready for the kernel."""

import numpy as np

from mimc_core import Floats
from mimc_zakai import kernel
from mimc_zakai.kernel_lanes import ALIGNMENT_SLACK
from mimc_zakai.schemes import Step

# Past this size, halving the state's memory matters more than filling the processor.
_MOST_NODES_FOR_16_LANES = 2**17


class Solver:
    """Steps `start` through `steps` steps of length `k`, and weighs it with `survival`."""

    def __init__(self, step: Step, steps: int, k: float, start: Floats, survival: Floats) -> None:
        nodes = len(start)
        stencil = np.array([step.constant, step.linear / k**0.5, step.quadratic / k])
        factors = np.tile(step.left[1:4], (nodes, 1))
        kernel.factorise(factors)
        lanes = 16 if nodes <= _MOST_NODES_FOR_16_LANES else 8
        self._arguments = (steps, stencil, factors, start, survival, lanes)
        self._scratch_size = (nodes + 4) * lanes + ALIGNMENT_SLACK

    def __call__(self, dw: Floats, losses: Floats) -> None:
        """Fill `losses`, one for each row of `dw`, whose length is a multiple of the steps."""
        kernel.solve(dw, *self._arguments, np.empty(self._scratch_size), losses)
