"""Groups of solves that share their noise, and how their means are made of the differences' means.

A group keeps its solves as *columns*, of which `ledger.moments.solve_columns` has the recipe. The
mean of each column is a sum of a few means of differences, the *unknowns* of a linear model.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Flags, Floats, Index
from mimc_core.ledger.terms import Term


class Groups(NamedTuple):
    """Arrays are by group first. Smaller groups are padded with columns of zeros.

    Groups whose samples can stand in for each other's share a *frame* of coordinates.
    """

    terms: list[Term]
    design: Floats
    """By (column, unknown): the column's mean, in terms of the unknowns."""
    target: Floats
    """The mean that is wanted, likewise."""
    frame: Floats
    """By (column, coordinate): likewise."""
    within: Flags
    """By sampled group, which come first: whether each of its samples is one of this group too."""
    places: list[NDArray[np.intp]]
    """Where each of the group's own columns stands among the padded ones."""

    @property
    def used(self) -> Flags:
        return np.asarray(self.frame.any(axis=2))


def of_differences(indices: Sequence[Index], terms: list[Term]) -> Groups:
    """The corners of the differences `terms`, whose `indices` are downward closed."""
    levels, size = np.array(indices), 2 ** max(len(term.differenced) for term in terms)
    design = np.zeros((len(terms), size, len(terms)))
    for rows, index, term in zip(design, levels, terms, strict=True):
        coarse = np.zeros((2 ** len(term.differenced), 1, len(index)), bool)
        coarse[:, 0, term.differenced] = list(product((0, 1), repeat=len(term.differenced)))
        rows[: len(coarse)] = np.where(coarse, levels < index, levels == index).all(axis=2)
    used = np.asarray(design.any(axis=2))
    places = [np.flatnonzero(each) for each in used]
    return Groups(
        terms,
        design,
        np.ones(len(terms)),
        np.eye(size) * used[:, None],
        np.eye(len(terms), dtype=bool),
        places,
    )


def of_subsets(terms: list[Term], sampled: int, models: int) -> Groups:
    """Subsets of a list of models. A term without `members` has them all."""
    design, has = np.zeros((len(terms), models, models)), np.zeros((len(terms), models), bool)
    places, last = [], models - 1
    # The unknowns are the last model's mean, and the others' means less that.
    for rows, present, term in zip(design, has, terms, strict=True):
        first, *others = term.members or range(last, -1, -1)
        present[[first, *others]] = True
        rows[others, others] = rows[last, last] = 1
        if first != last:
            rows[others, first], rows[last, first] = -1, 1
        places.append(np.array([last, *others]))
    return Groups(terms, design, np.eye(models)[last], design, ~(has @ ~has[:sampled].T), places)
