"""Which outputs and indices to show, what to call them, and their numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimc_core.display.layout import Layout
from mimc_core.display.settings import tolerances
from mimc_core.indices import Floats
from mimc_core.outputs import Form, Part, PerOutput, flat, named_axes
from mimc_core.result import ComparisonRow, Plan, Result, WithMoments, form_of

FEW_OUTPUTS = 20
"""More than these are summarised, not listed."""


class Axis(NamedTuple):
    name: str
    points: Floats
    given: bool
    """False where the points only count from 0."""


def value_at(values: PerOutput, position: int) -> float:
    return float((values if isinstance(values, list) else flat(values))[position])


def _own_names(result: WithMoments) -> list[str] | None:
    names = result.outputs
    return names if names and len(names) == form_of(result).size else None


def output_names(result: WithMoments) -> list[str]:
    return _own_names(result) or form_of(result).labels()


def output_name(result: WithMoments, position: int, in_full: bool = True) -> str:
    """With its coordinates, where it has some, and with its array's name if `in_full`."""
    if names := _own_names(result):
        return names[position]
    part = form_of(result).part_at(position)
    place = part.place(position)
    axes = zip(axes_of(result, part), place, strict=True)
    where = ", ".join(f"{axis.name} = {axis.points[n]:.6g}" for axis, n in axes if axis.given)
    label = (part if in_full else part._replace(name="")).label(place)
    return f"{label} ({where})" if where else label


def few_estimates(row: ComparisonRow) -> dict[str, float]:
    """By name, with "" for a lone number. Empty if there are many, or none."""
    values = flat(row.estimate)
    if not row.runs or len(values) > FEW_OUTPUTS:
        return {}
    names = [""] if Form.of(row.estimate) == Form() else row.output_names()
    return dict(zip(names, values.tolist(), strict=True))


def axes_of(result: WithMoments, part: Part) -> list[Axis]:
    given: Any = result.coordinates if isinstance(result, Result) else None
    if given is not None and form_of(result).names is not None:
        given = given.get(part.name)
    if given is None and len(part.shape) == 1:
        return [Axis("output", np.arange(float(part.shape[0])), False)]
    axes = zip(named_axes(given, len(part.shape)).items(), part.shape, strict=True)
    return [
        Axis(name, flat(range(length) if points is None else points), points is not None)
        for (name, points), length in axes
    ]


def costliest(result: WithMoments) -> int:
    """The output that set a run's cost, or that would at the rates' indices and one tolerance."""
    if isinstance(result, Result):
        return result.costliest
    efforts = [np.sqrt(flat(each.variance) * each.cost) for each in result.indices]
    return int(np.nansum(efforts, axis=0).argmax()) if efforts else 0


def detailed(result: WithMoments) -> Sequence[int]:
    """The outputs that get a table of their own."""
    size = form_of(result).size
    return range(size) if size <= FEW_OUTPUTS else [costliest(result)]


def outputs_shown(result: Result, layout: Layout) -> Sequence[int]:
    """Of many outputs, the lone numbers and then those whose errors are nearest their tolerances.

    On a curve those would all be neighbours, so there the costliest stands among points all along.
    """
    form = form_of(result)
    if form.size <= FEW_OUTPUTS or (room := layout.rows_shown(form.size)) == form.size:
        return range(form.size)
    first, *others = parts = list(form.parts())
    if not others and len(first.shape) == 1 and axes_of(result, first)[0].given:
        spaced = np.linspace(0, form.size - 1, room - 1).round().astype(int).tolist()
        return sorted({result.costliest, *spaced})
    numbers = [part.start for part in parts if not part.shape]
    hardest = hardest_outputs(result)[:room].tolist()
    ranked = [result.costliest, *(numbers if len(numbers) < room else []), *hardest]
    return sorted(list(dict.fromkeys(ranked))[:room])


def hardest_outputs(result: Result) -> NDArray[np.intp]:
    """All outputs, by falling rmse as a share of the tolerance, where there is one."""
    errors, allowed = flat(result.rmse), tolerances(result)
    with np.errstate(all="ignore"):
        shares = errors if allowed is None else np.where(errors == 0, 0, errors / allowed)
    return np.argsort(-np.nan_to_num(shares, nan=np.inf), kind="stable")


def work_shares(result: WithMoments | Plan) -> Floats:
    """Each index's share of the work at all of them."""
    work: Floats = np.array([each.samples * each.cost for each in result.indices], dtype=float)
    return work / (float(work.sum()) or 1.0)


def costliest_indices(result: WithMoments | Plan, number: int) -> list[int]:
    """Their positions, in the result's own order."""
    return sorted(np.argsort(-work_shares(result), kind="stable")[:number].tolist())


def refines_together(result: WithMoments) -> bool:
    return bool(result.fitted_rates) and len(result.fitted_rates[0].mean) == 1


def level_names(result: WithMoments) -> list[str]:
    """A name for each direction that the method refines separately."""
    return [", ".join(result.directions)] if refines_together(result) else result.directions
