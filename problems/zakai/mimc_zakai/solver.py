"""One mesh, made ready for the kernel. Importing this brings in numba."""

from collections.abc import Sequence

import numpy as np

from mimc_core import Floats
from mimc_zakai import kernel
from mimc_zakai.kernel_lanes import ALIGNMENT_SLACK
from mimc_zakai.schemes import Step
from mimc_zakai.timeline import Timeline

# Past this size, halving the state's memory matters more than filling the processor.
_MOST_NODES_FOR_16_LANES = 2**17


class Solver:
    """Takes Brownian increments to the losses at a timeline's dates."""

    def __init__(
        self,
        timeline: Timeline,
        start: Floats,
        survival: Floats,
        left: Floats,
        right: Floats,
        speed: Floats | None = None,
        cut: Floats | None = None,
    ) -> None:
        """`left[kind]` has a row for each node, and `right[kind, p]` multiplies Z^p."""
        for matrix in left:
            kernel.factorise(matrix)
        # The noise comes in equal steps. Scaled to standard normals, it serves any others too.
        k = float(timeline.table[:, 0] @ np.take(timeline.step_lengths, timeline.table[:, 1]))
        k /= timeline.steps
        stencils = right / np.array([[1], [k**0.5], [k]])
        cut = np.empty(0) if cut is None else cut
        self._program = kernel.Program(
            start, timeline.steps, timeline.table, stencils, left, survival, cut
        )
        self._speed = speed
        self._lanes = 16 if len(start) <= _MOST_NODES_FOR_16_LANES else 8
        self._scratch_size = (len(start) + 4) * self._lanes + ALIGNMENT_SLACK

    def __call__(self, dw: Floats, losses: Floats) -> None:
        """Fill `losses[path, date]`. The rows of `dw` hold a multiple of the steps."""
        scratch = np.empty(self._scratch_size)
        kernel.solve(dw, self._program, self._speed, self._lanes, scratch, losses)


def scheme_solver(
    timeline: Timeline,
    start: Floats,
    survival: Floats,
    steps: Sequence[Step],
    cut: Floats | None = None,
) -> Solver:
    """For constant coefficients, given as one `Step` for each of the timeline's step lengths."""
    left = np.repeat([[step.left[1:4]] for step in steps], len(start), axis=1)
    right = np.array([[step.constant, step.linear, step.quadratic] for step in steps])
    return Solver(timeline, start, survival, left, right, cut=cut)


def filter_solver(
    timeline: Timeline, start: Floats, survival: Floats, h: float, coefficients: Floats
) -> Solver:
    """For the drift, sigma and gamma at each node, which are the rows of `coefficients`."""
    drift, sigma, gamma = coefficients
    flow, spread = np.pad([drift / (2 * h), (sigma**2 + gamma**2) / (2 * h * h)], [(0, 0), (1, 1)])
    generator = np.stack([(spread + flow)[:-2], -2 * spread[1:-1], (spread - flow)[2:]], axis=1)
    left = np.array([[0, 1, 0] - k * generator for k in timeline.step_lengths])
    right = np.zeros((len(left), 3, 5))
    for kind, k in enumerate(timeline.step_lengths):
        right[kind, :, 0] = 0, k**0.5, 0  # dM
        right[kind, :, 1] = -k / 2, 0, k / 2  # (dM^2 - k) / 2
    return Solver(timeline, start, survival, left, right, speed=np.pad(gamma / (2 * h), (0, 2)))
