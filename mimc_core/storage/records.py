"""A result as a record of JSON values. Every later release must read what this writes."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from operator import eq
from typing import Any, TypeVar

import attrs
import numpy as np

from mimc_core.outputs import Coordinates, Form, checked_coordinates
from mimc_core.result import (
    Comparison,
    PerOutput,
    Rates,
    RatesResult,
    RateTable,
    Result,
    WithMoments,
    form_of,
    strict,
)
from mimc_core.storage.packing import MOST_LISTED, packed, unpacked

Kind = TypeVar("Kind", Result, RatesResult, Comparison)

ERRORS = ("rmse", "bias", "std_error")
_MOMENTS = ("mean", "variance", "kurtosis", "std_error")


def to_record(result: WithMoments) -> dict[str, Any]:
    """`result` for `json.dumps`: compact, and exact to the bit."""
    table = attrs.asdict(RateTable.of(result.fitted_rates))
    record = attrs.asdict(result, recurse=False) | {
        "form": form_of(result).to_json(),
        "indices": [
            attrs.asdict(each, recurse=False) | {k: packed(getattr(each, k)) for k in _MOMENTS}
            for each in result.indices
        ],
        "declared_rates": result.declared_rates and attrs.asdict(result.declared_rates),
        "fitted_rates": {"shape": table["variance"].shape} | {k: packed(table[k]) for k in table},
    }
    if isinstance(result, Result):
        record |= {key: packed(record[key]) for key in ("estimate", *ERRORS)}
        record["covariance"] = result.covariance and packed(result.covariance)
        record["coordinates"] = _packed_axes(result.coordinates)
        record |= {key: strict(record[key]) for key in ("failures", "groups")}
    return record


def from_record(record: Mapping[str, Any]) -> Result:
    """The result that `to_record`, `to_dict` or `attrs.asdict` was given.

    A damaged record raises `ValueError`, `TypeError` or `LookupError`.
    """
    return restored(record, Result)


def restored(record: Mapping[str, Any], kind: type[Kind]) -> Kind:
    from cattrs import Converter

    form = None if kind is Comparison else _form(record)
    if form is not None and kind is Result:
        record = {**record, **_answer(record, form)}
    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda x, _: math.nan if x is None else float(x))
    hooks: dict[Any, Any] = {
        PerOutput: lambda value, _: (form or Form.of(value)).shaped(unpacked(value)),
        Sequence[Rates]: lambda value, _: (
            _table(value) if isinstance(value, dict) else converter.structure(value, list[Rates])
        ),
        Coordinates | None: lambda value, _: value,
    }
    for annotation, hook in hooks.items():
        converter.register_structure_hook_func(partial(eq, annotation), hook)
    return converter.structure(record, kind)


def _form(record: Mapping[str, Any]) -> Form:
    if "form" in record:
        return Form.from_json(record["form"])
    return Form.of(record["estimate"] if "estimate" in record else record["indices"][0]["mean"])


def _answer(record: Mapping[str, Any], form: Form) -> dict[str, Any]:
    # An error that is not known is unbounded.
    answer: dict[str, Any] = {key: unpacked(record[key], math.inf) for key in ERRORS}
    # The first format has no costliest output, and was shown by that with the largest error.
    answer["costliest"] = record.get("costliest", int(answer["rmse"].argmax()))
    form.part_at(answer["costliest"])
    if record.get("covariance"):
        answer["covariance"] = unpacked(record["covariance"]).reshape(form.size, -1).tolist()
    answer["coordinates"] = checked_coordinates(_unpacked_axes(record.get("coordinates")), form)
    return answer


def _table(record: Mapping[str, Any]) -> Sequence[Rates]:
    outputs, *rest = record["shape"]
    if not outputs:
        return []
    table = RateTable(
        unpacked(record["mean"]).reshape(outputs, -1),
        unpacked(record["variance"]).reshape(outputs, *rest),
        unpacked(record["cost"]).reshape(outputs, -1),
    )
    return list(table) if outputs <= MOST_LISTED else table


def _packed_axes(axes: Any) -> Any:
    if isinstance(axes, dict):
        return {name: _packed_axes(each) for name, each in axes.items()}
    if isinstance(axes, list | tuple):
        return [packed(axis) for axis in axes]
    return packed(axes) if isinstance(axes, np.ndarray) else axes


def _unpacked_axes(axes: Any) -> Any:
    if isinstance(axes, dict):
        return {name: _unpacked_axes(each) for name, each in axes.items()}
    if isinstance(axes, list):
        return [_unpacked_axes(each) for each in axes]
    return unpacked(axes) if isinstance(axes, str) else axes
