"""From a state to its error model."""

from functools import partial

import numpy as np

from mimc_core.design.hierarchy import Hierarchy
from mimc_core.inference.empirical import EmpiricalMoments
from mimc_core.inference.error_model import ErrorModel
from mimc_core.inference.weights import Weights
from mimc_core.ledger.state import State


@np.errstate(all="ignore")  # errors and tolerances may be infinite
def judge(hierarchy: Hierarchy, state: State) -> ErrorModel | None:
    """The model of all that can be summed, also in the middle of a round. None if nothing can."""
    design, probe = hierarchy.design, state.probe
    index_set = design.method.usable_set(state) if state.orders else state.index_set
    if probe is None or not index_set.indices:
        return None
    features = hierarchy.features(probe.form)
    linearise, unrefined = partial(features.linearised, probe), features.unrefined(probe)
    empirical = EmpiricalMoments(state, index_set, design.method, linearise, unrefined)
    allowed = design.goal.tolerances(empirical.estimate, empirical.form)
    weights = None
    if groups := design.method.groups(state, index_set):
        empirical = (weights := Weights(empirical, groups, allowed)).applied()
        allowed = design.goal.tolerances(empirical.estimate, empirical.form)
    return ErrorModel(empirical, hierarchy.assumptions(), allowed, weights)
