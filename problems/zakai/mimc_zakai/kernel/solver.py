"""One mesh, made ready for the kernel."""

from collections.abc import Sequence

import numpy as np

from mimc_core import Floats
from mimc_kit.lanes_kernel import ALIGNMENT_SLACK, HAS_WIDE_REGISTERS
from mimc_zakai.kernel import stepping
from mimc_zakai.kernel.sweeps import GENERAL, NARROW, PAIRED, Sweeps
from mimc_zakai.kernel.tridiagonal import factorise
from mimc_zakai.mesh.grid import WeightedSums
from mimc_zakai.mesh.timeline import Timeline
from mimc_zakai.schemes import Step

# Past this size, halving the state's memory matters more than filling the processor.
_MOST_NODES_FOR_16_LANES = 2**17


def _shape(right: Floats) -> int:
    """The cheapest of the kernel's loops that can apply these stencils."""
    far_left, left, _, near_right, far_right = right.T
    excess = np.abs(right.sum(axis=2) - (1, 0, 0))
    if (excess > 1e-15 * np.abs(right).sum(axis=2)).any():  # the stencil does not keep mass
        return GENERAL
    if not (far_left.any() or far_right.any()):
        return NARROW
    paired = (far_left == far_right).all() and (left == -near_right).all()
    return PAIRED if paired else GENERAL


def _factors(left: Floats) -> Floats:
    """The LU factors of each matrix for a sweep from either side, as `Sweeps` holds them."""
    kinds, nodes, _ = left.shape
    padded = np.zeros((kinds, 2, nodes + 2, 3))
    factors = padded[:, :, :nodes]
    for matrix, sides in zip(left, factors, strict=True):
        sides[0], sides[1] = matrix, matrix[::-1, ::-1]
        for side in sides:
            factorise(side)
    # A sweep finishes the solve that came from the other side.
    factors[..., 1:] = factors[:, ::-1, ::-1, 1:]
    return padded


class Solver:
    """Takes Brownian increments to the losses at a timeline's dates."""

    def __init__(
        self,
        timeline: Timeline,
        start: Floats,
        readout: Floats | WeightedSums,
        left: Floats,
        right: Floats,
        speed: Floats | None = None,
        cut: Floats | None = None,
    ) -> None:
        """`left[kind]` has a row for each node, and `right[kind, p]` multiplies Z^p.

        Each date gives the loss 1 - readout . V, or else the `WeightedSums` that are asked for.
        """
        if isinstance(readout, WeightedSums):
            offset, spans, weights = 0.0, readout.spans, -readout.weights
        else:
            offset, spans, weights = 1.0, np.array([[0, len(start)]], dtype=np.int64), readout
        # The noise comes in equal steps of length k. Scaled to standard normals, it serves steps of
        # any length.
        k = float(timeline.periods[:, 0] @ np.take(timeline.step_lengths, timeline.periods[:, 1]))
        k /= timeline.steps
        stencils = right / np.array([[1], [k**0.5], [k]])
        cut = np.empty(0) if cut is None else cut
        self._program = Sweeps(
            start,
            timeline.steps,
            timeline.periods,
            stencils,
            _shape(right),
            _factors(left),
            offset,
            spans,
            weights,
            cut,
        )
        self._speed = speed
        self._wide = len(start) <= _MOST_NODES_FOR_16_LANES if HAS_WIDE_REGISTERS else None
        self._scratch_size = (len(start) + 4) * (16 if self._wide else 8) + ALIGNMENT_SLACK

    def __call__(self, dw: Floats, losses: Floats) -> None:
        """Fill `losses[path]`, date by date. The rows of `dw` hold a multiple of the steps."""
        scratch = np.empty(self._scratch_size)
        stepping.solve(dw, self._program, self._speed, self._wide, scratch, losses)


def scheme_solver(
    timeline: Timeline,
    start: Floats,
    readout: Floats | WeightedSums,
    steps: Sequence[Step],
    cut: Floats | None = None,
) -> Solver:
    """For constant coefficients, given as one `Step` for each of the timeline's step lengths."""
    left = np.broadcast_to([[step.left[1:4]] for step in steps], (len(steps), len(start), 3))
    right = np.array([[step.constant, step.linear, step.quadratic] for step in steps])
    return Solver(timeline, start, readout, left, right, cut=cut)


def filter_solver(
    timeline: Timeline,
    start: Floats,
    readout: Floats | WeightedSums,
    h: float,
    coefficients: Floats,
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
    speed = np.pad([gamma, -gamma[::-1]], [(0, 0), (0, 2)]) / (2 * h)
    return Solver(timeline, start, readout, left, right, speed=speed)
