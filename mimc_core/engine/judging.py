"""From a state to its error model."""

from functools import partial

from mimc_core.design.hierarchy import Hierarchy
from mimc_core.inference.empirical import EmpiricalMoments
from mimc_core.inference.error_model import ErrorModel
from mimc_core.ledger.state import State


def judge(hierarchy: Hierarchy, state: State) -> ErrorModel | None:
    """The model of all that can be summed, also in the middle of a round. None if nothing can."""
    design, probe = hierarchy.design, state.probe
    index_set = design.method.usable_set(state) if state.orders else state.index_set
    if probe is None or not index_set.indices:
        return None
    linearise = partial(hierarchy.features(probe.form).linearised, probe)
    empirical = EmpiricalMoments(state, index_set, design.method, linearise)
    allowed = design.goal.tolerances(empirical.estimate, empirical.form)
    return ErrorModel(empirical, hierarchy.assumptions(), allowed)
