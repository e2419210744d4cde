"""A result for pandas and for xarray. Neither is a dependency."""

from importlib import import_module
from typing import Any

import numpy as np

from mimc_core.display.selection import axes_of, output_names
from mimc_core.errors import MimcError
from mimc_core.outputs import flat
from mimc_core.result import Result, form_of

_FIELDS = ("estimate", "rmse", "bias", "std_error")


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise MimcError(f"to_{name} needs that package: pip install {name}") from error


def data_frame(result: Result) -> Any:
    pandas = _library("pandas")
    columns = {field: flat(getattr(result, field)) for field in _FIELDS}
    return pandas.DataFrame(columns, index=pandas.Index(output_names(result), name="output"))


def dataset(result: Result) -> Any:
    form, variables = form_of(result), {}
    points: dict[str, Any] = {}
    fields = {field: flat(getattr(result, field)) for field in _FIELDS}
    for part in form.parts():
        dimensions = []
        for axis in axes_of(result, part):
            name, along = axis.name.replace(" ", "_"), axis.points
            if not axis.given:
                is_named = result.outputs and len(result.outputs) == len(along) == form.size
                along = np.array(result.outputs) if is_named else along.astype(int)
            # Arrays share an axis only if it has the same name and the same points.
            while name in (form.names or _FIELDS) or not np.array_equal(
                points.setdefault(name, along), along
            ):
                name = f"{part.name}_{name}"
            dimensions.append(name)
        for field, numbers in fields.items():
            label = part.name if field == "estimate" else f"{part.name}_{field}"
            array = numbers[part.start : part.stop].reshape(part.shape).copy()
            variables[label if part.name else field] = dimensions, array
    facts = {"converged": int(result.converged), "work": result.work, "seconds": result.seconds}
    return _library("xarray").Dataset(variables, points, facts)
