"""The terms of the trend in the error model, and their priors, on a set of sampled indices.

log2 size(l) = constant + the sum over pairs (d, e) with l[e] > 0 of profile[d, e](l[d]). A profile
is a combination of: a step at level 1, a slope, a bend at each level, and a blip at each level.
"""

from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from itertools import combinations
from operator import eq

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats, Index, children, is_supported, parents, shifted

Levels = NDArray[np.intp]

# The scales of the priors, in bits.
_CONSTANT, _STEP, _BEND, _BLIP = 2.0, 4.0, 0.15, 0.08
_FIRST_BLIP = 0.3
_COUPLED_STEP, _COUPLED_SLOPE, _COUPLED_BLIP = 0.2, 0.1, 0.15
_UNRELATED = 2.0  # a blip in a list of models, whose differences need follow no rate
_HEAVY, _LIGHT = 2.0, 10.0  # degrees of freedom: of steps and blips, and of slopes and bends


@cache
def _basis(top: int) -> Floats:
    """(levels, functions): the step, the slope and the bends as slopes from a knot, the blips."""
    levels, knots = np.arange(top + 1)[:, None], np.arange(1, top + 1)
    return np.hstack([levels > 0, -np.maximum(levels - knots, 0), levels == knots]).astype(float)


def _scales(finest: tuple[int, ...], finite: tuple[bool, ...]) -> Floats:
    """(d, e, functions), with zero for a function that is not used."""
    top, ndim = max(*finest, 1), len(finest)
    scales = np.zeros((ndim, ndim, 1 + 2 * top))
    for d, (own, is_finite) in enumerate(zip(finest, finite, strict=True)):
        scales[d, :, [0, 1, 1 + top]] = [[_COUPLED_STEP], [_COUPLED_SLOPE], [_COUPLED_BLIP]]
        scales[d, d, 2:own], scales[d, d, 1 + top : 1 + top + own] = _BEND, _BLIP
        scales[d, d, [0, 1 + top]] = _STEP, _FIRST_BLIP
        if is_finite:
            scales[d, :, 1 + top : 1 + top + own] = _UNRELATED
    return scales


@cache
def faces_of(ndim: int) -> Floats:
    """A face is a set of directions with a level above 0. Row f has the bits of f."""
    return (np.arange(1 << ndim)[:, None] >> np.arange(ndim) & 1).astype(float)


class Lattice:
    """The sampled indices, root first, and the functions of them that the trend combines."""

    def __init__(self, indices: tuple[Index, ...], counts: tuple[int | None, ...]) -> None:
        """`counts` has the number of steps to the last level, in the directions that have one."""
        self.levels = levels = np.array(indices)
        self.finest, self.ndim = levels.max(axis=0), levels.shape[1]
        """`finest` has the highest level sampled in each direction."""
        self.rows = rows = {index: at for at, index in enumerate(indices)}
        self.first_steps = [0] + [rows.get(child, 0) for child in children(indices[0])]
        """The rows of the root, and of one step from it along each direction."""
        self.parents = [rows.get(shifted(i, i.index(max(i)), -1), 0) for i in indices]
        """For each index, the row of its parent in the direction of its highest level."""
        outside = {child for index in indices for child in children(index)} - rows.keys()
        self.margin = sorted(index for index in outside if is_supported(index, rows))
        """The indices that could join next."""
        self.border = sorted({rows[p] for index in self.margin for _, p in parents(index)} - {0})
        """The rows of the margin's parents, without the root."""
        finite = tuple(count is not None for count in counts)
        self.at_last_level = np.array(list(map(eq, counts, self.finest.tolist())))
        self.is_finite = np.array(finite)
        has_no_trend = self.is_finite | (self.finest == 0)
        self.bias_unknown = bool((has_no_trend & ~self.at_last_level).any())
        """Whether some direction is not refined at all, or is short of its exact last level."""
        self.on_axes = levels * (levels == levels.sum(axis=1, keepdims=True))
        self.axis_rows = np.zeros((self.ndim, self.finest.max() + 1), int)
        at, directions = np.nonzero(self.on_axes)
        self.axis_rows[directions, levels[at, directions]] = at
        self.basis = _basis(max(int(self.finest.max()), 1))
        self.scales = _scales(tuple(self.finest.tolist()), finite)
        self.used = np.flatnonzero(self.scales)
        function = self.used % self.scales.shape[2]
        is_slope = (function > 0) & (function < len(self.basis))
        self.dof = np.concatenate([[_HEAVY], np.where(is_slope, _LIGHT, _HEAVY)])
        self.design = self.design_rows(levels[1:])
        """The design matrix of the regression, with a row for each index but the root."""
        self.margin_levels = np.array(self.margin)
        self.margin_design = self.design_rows(self.margin_levels)
        ends = np.diag(self.finest)
        self.end_slopes = self.design_rows(ends + np.sign(ends)) - self.design_rows(ends)
        """Times the coefficients, this gives the slope at the end of each axis."""

    def prior_scales(self, rate_scale: float) -> Floats:
        scales, every = self.scales.copy(), np.arange(self.ndim)
        scales[every, every, 1] = rate_scale
        return np.concatenate([[_CONSTANT], scales.ravel()[self.used]])

    def axis(self, direction: int) -> list[int]:
        """The rows of the differences along one direction, from level 1."""
        rows: list[int] = self.axis_rows[direction].tolist()
        return rows[1 : self.finest[direction] + 1]

    def lines(self, direction: int) -> Iterator[tuple[int, list[int]]]:
        """For every line along a direction, the axis first: the row of level 0, and the others."""
        for start in (index for index in self.rows if index[direction] == 1):
            line = (shifted(start, direction, k) for k in range(self.finest[direction]))
            rows = [self.rows[index] for index in line if index in self.rows]
            yield self.rows[shifted(start, direction, -1)], rows

    @cached_property
    def pairs(self) -> Levels:
        """(2, pairs): the directions without a last level that were refined far enough together."""
        endless = np.flatnonzero(~self.is_finite).tolist()
        products = (self.levels[:, :, None] * self.levels[:, None]).max(axis=0)
        pairs = [pair for pair in combinations(endless, 2) if products[pair]]
        return np.array(pairs, dtype=int).reshape(-1, 2).T

    @cached_property
    def line_ends(self) -> tuple[Levels, Levels]:
        """The last row and the direction of each line off the axes that can go on."""
        ends = [
            (at, d)
            for index, at in self.rows.items()
            for d in np.flatnonzero(~self.is_finite).tolist()
            if 0 < index[d] < sum(index) and shifted(index, d, 1) not in self.rows
        ]
        rows, directions = np.array(ends).T
        return rows, directions

    def design_rows(self, levels: Levels) -> Floats:
        """Rows of a design matrix. Beyond the finest level sampled, the slopes continue."""
        within = np.minimum(levels, self.finest)
        functions = self.basis[within]
        functions[:, :, 1 : len(self.basis)] -= (levels - within)[:, :, None]
        products = functions[:, :, None, :] * (levels > 0)[:, None, :, None]
        chosen = products.reshape(len(levels), self.scales.size)[:, self.used]
        return np.ascontiguousarray(np.hstack([1.0 - (levels > 0).sum(axis=1)[:, None], chosen]))


lattice_of = lru_cache(maxsize=32)(Lattice)
