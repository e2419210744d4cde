"""The names and the coordinates of a statistic's estimates."""

from typing import Any, NamedTuple

from mimc_core.design.declarations import coordinates, output_names
from mimc_core.outputs import Coordinates, Form, checked_coordinates
from mimc_core.sampler import Sampler
from mimc_core.statistics import Statistic


class Labels(NamedTuple):
    names: list[str] | None
    coordinates: Coordinates | None


def labels_of_joint(statistic: Statistic, estimates: Form) -> Labels:
    """A statistic of all the outputs together has only its own."""
    names, points, axes = statistic.output_names(), statistic.coordinates(), None
    if estimates.names is None and points is not None:
        axes = [None] * (len(estimates.shapes[0]) - 1) + [points]
    return Labels(None if names is None else list(names), checked_coordinates(axes, estimates))


def labels_of_each_output(
    statistic: Statistic, sampler: Sampler, outputs: Form, estimates: Form
) -> Labels:
    """The sampler's, with the statistic's own points along the last axis."""
    given: Any = checked_coordinates(coordinates(sampler), outputs)
    if estimates == outputs:
        return Labels(output_names(sampler), given)

    def extended(axes: Any, shape: tuple[int, ...]) -> Any:
        if isinstance(axes, dict):
            return axes | {"value": statistic.coordinates()}
        return [*(axes or [None] * len(shape)), statistic.coordinates()]

    if estimates.names is None:
        axes = extended(given, outputs.shapes[0])
    else:
        axes = {p.name: extended((given or {}).get(p.name), p.shape) for p in outputs.parts()}
    return Labels(None, checked_coordinates(axes, estimates))
