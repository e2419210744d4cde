"""The axes of the mesh, and a term's values in its cells."""

from collections.abc import Mapping

import numpy as np

from mimc_core import Floats
from mimc_kit.formulas import Expression, Formula
from mimc_kit.formulas.jumps import with_jumps_averaged

AXES = ("x1", "x2", "x3")


def with_cell_averages(
    term: Expression, edges: Mapping[str, Floats]
) -> tuple[Expression, dict[str, Floats]]:
    """`term` with a variable for each fixed jump, and that jump's averages over the cells."""
    if not isinstance(term, Formula):
        return term, {}
    tree, averages = with_jumps_averaged(term.tree, edges)
    return Formula(tree), {name: each[np.newaxis] for name, each in averages.items()}
