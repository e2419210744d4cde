"""Conjugate gradients, preconditioned by a multigrid V-cycle that halves one axis at a time.

Interpolation is weighted by the conductances, and a coarse grid is again a network: edges along
the halved axis join in series, and the others in parallel. Halving the axis with the shortest
cells makes flat cells harmless. The idea is that of ParFlow's solver and of hypre's PFMG.

Vectors hold all grids end to end, boundary nodes included, where corrections stay zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core import Floats, compiled
from mimc_kit import Integers

_DAMPING = 0.85


class Grids(NamedTuple):
    """Grid g has the nodes from `starts[g]` to `starts[g + 1]`, and `strides[g]` along its axes.

    It is grid g - 1 halved along `halved[g]`, and its node j lies on node `parent[j]` of that.
    In two dimensions the third stride is 0.
    """

    starts: Integers
    strides: Integers
    halved: Integers
    parent: Integers
    interior: NDArray[np.bool_]


@compiled
def conjugate_gradients(
    conductance: Floats, grids: Grids, tolerance: float, most_steps: int, u: Floats
) -> int:
    """Replace the loads in `u[node, sample]` by the solution, which is zero on the boundary.

    `tolerance` is for the relative error in the energy norm. Returns the first sample that did
    not converge, or else -1.
    """
    count, total = len(u), grids.starts[-1]
    c, weights, relaxation = np.zeros((3, total)), np.zeros((2, total)), np.zeros(total)
    r, z, scratch = np.zeros(total), np.zeros(total), np.zeros(total)
    x, p, image = np.zeros(count), np.zeros(count), np.zeros(count)
    for sample in range(u.shape[1]):
        # Scaled, so that no choice of units makes the inner products overflow or vanish.
        unit, load = 0.0, 0.0
        for i in range(count):
            unit = max(unit, conductance[0, i, sample])
            r[i] = u[i, sample] if grids.interior[i] else 0.0
            load = max(load, abs(r[i]))
        for i in range(count):
            for axis in range(len(conductance)):
                c[axis, i] = conductance[axis, i, sample] / unit
            r[i] /= load or 1.0
            x[i] = p[i] = 0.0
        _coarsen(c, grids, weights, relaxation)
        goal, previous, steps = 0.0, 1.0, 0
        while True:
            _cycle(c, grids, weights, relaxation, r, z, scratch)
            energy = _dot(r, z, count)
            goal = goal if steps else tolerance**2 * energy
            if 0 <= energy <= goal < np.inf:
                break
            if steps == most_steps or not 0 < energy < np.inf:
                return sample
            ratio, previous, steps = energy / previous, energy, steps + 1
            for i in range(count):
                p[i] = z[i] + ratio * p[i]
            _apply(c, grids.strides, 0, 0, count, p, image)
            length = energy / _dot(p, image, count)
            for i in range(count):
                x[i] += length * p[i]
                r[i] -= length * image[i]
        for i in range(count):
            u[i, sample] = x[i] * (load / unit)
    return -1


@compiled
def _dot(x: Floats, y: Floats, count: int) -> float:
    # Four sums, since each addition to one would wait for the last.
    a = b = c = d = 0.0
    for k in range(count // 4):
        a += x[4 * k] * y[4 * k]
        b += x[4 * k + 1] * y[4 * k + 1]
        c += x[4 * k + 2] * y[4 * k + 2]
        d += x[4 * k + 3] * y[4 * k + 3]
    for i in range(count - count % 4, count):
        a += x[i] * y[i]
    return a + b + c + d


@compiled
def _apply(
    c: Floats, strides: Integers, g: int, start: int, stop: int, x: Floats, out: Floats
) -> None:
    """The net flow out of each interior node. Unsigned indices let the loop be vectorised."""
    s0, s1, s2 = np.uint64(strides[g, 0]), np.uint64(strides[g, 1]), np.uint64(strides[g, 2])
    for i in range(np.uint64(start) + s0, np.uint64(stop) - s0):
        here = x[i]
        out[i] = (
            (c[0, i] * (here - x[i + s0]) + c[0, i - s0] * (here - x[i - s0]))
            + (c[1, i] * (here - x[i + s1]) + c[1, i - s1] * (here - x[i - s1]))
            + (c[2, i] * (here - x[i + s2]) + c[2, i - s2] * (here - x[i - s2]))
        )


@compiled
def _coarsen(c: Floats, grids: Grids, weights: Floats, relaxation: Floats) -> None:
    """Fill in the coarse conductances, the weights of interpolation and the Jacobi factors."""
    starts, strides, halved, parent, interior = grids
    for g in range(len(strides)):
        if g:
            along = halved[g]
            fine, coarse = strides[g - 1, along], strides[g, along]
            for j in range(starts[g], starts[g + 1]):
                for axis in range(3):
                    c[axis, j] = c[axis, parent[j]]
            for j in range(starts[g], starts[g + 1] - coarse):
                i = parent[j]
                # An odd number of cells leaves the last one as it is.
                if parent[j + coarse] == i + 2 * fine:
                    low, high = c[along, i], c[along, i + fine]
                    # A node that is cut off from one neighbour goes wholly with the other.
                    share = 0.5 if (low > 0) == (high > 0) else 1.0 if low > 0 else 0.0
                    for axis in range(3):
                        if axis != along:
                            c[axis, j] += c[axis, i + fine] * share
                            c[axis, j + coarse] += c[axis, i + fine] * (1 - share)
                    if low + high > 0:
                        weights[1, j] = low / (low + high)
                        weights[0, j + coarse] = high / (low + high)
                        c[along, j] = high * weights[1, j]
        for j in range(starts[g], starts[g + 1]):
            if interior[j]:
                diagonal = 0.0
                for axis in range(3):
                    diagonal += c[axis, j] + c[axis, j - strides[g, axis]]
                relaxation[j] = _DAMPING / diagonal


@compiled
def _cycle(
    c: Floats, grids: Grids, weights: Floats, relaxation: Floats, r: Floats, z: Floats, t: Floats
) -> None:
    """z from the residual r, with a Jacobi step on each grid on the way down and on the way up."""
    starts, strides, halved, parent, interior = grids
    last = len(strides) - 1
    for g in range(last + 1):
        start, stop = np.uint64(starts[g]), np.uint64(starts[g + 1])
        for i in range(start, stop):
            z[i] = relaxation[i] * r[i]
        if g < last:
            _apply(c, strides, g, starts[g], starts[g + 1], z, t)
            for i in range(start, stop):
                t[i] = r[i] - t[i]
            s = np.uint64(strides[g, halved[g + 1]])
            for j in range(stop, np.uint64(starts[g + 2])):
                if interior[j]:
                    k = np.uint64(parent[j])
                    r[j] = t[k] + weights[0, j] * t[k - s] + weights[1, j] * t[k + s]
    for g in range(last, -1, -1):
        start, stop = np.uint64(starts[g]), np.uint64(starts[g + 1])
        if g < last:
            s = np.uint64(strides[g, halved[g + 1]])
            for j in range(stop, np.uint64(starts[g + 2])):
                if interior[j]:
                    k, correction = np.uint64(parent[j]), z[j]
                    z[k - s] += weights[0, j] * correction
                    z[k] += correction
                    z[k + s] += weights[1, j] * correction
        _apply(c, strides, g, starts[g], starts[g + 1], z, t)
        for i in range(start, stop):
            z[i] += relaxation[i] * (r[i] - t[i])
