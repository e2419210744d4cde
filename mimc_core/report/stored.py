"""Results to and from `result.json`. Every later release must read what this writes."""

import json
import math
from pathlib import Path
from typing import Any

import attrs

from mimc_core.errors import ConfigError
from mimc_core.result import Comparison, PerOutput, RatesResult, Reportable, Result, per_output

FORMAT = 1
_KINDS: dict[str, Any] = {"run": Result, "rates": RatesResult, "comparison": Comparison}


def dumps(result: Reportable) -> str:
    kind = next(name for name, cls in _KINDS.items() if isinstance(result, cls))
    record = {"format": FORMAT, "kind": kind, **result.to_dict()}
    return json.dumps(record, allow_nan=False, indent=1) + "\n"


def load(path: Path) -> Reportable:
    from cattrs import Converter

    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda value, _: _number(value))
    converter.register_structure_hook_func(lambda t: t == PerOutput, lambda v, _: _numbers(v))
    try:
        record = json.loads(path.read_bytes())
        if (version := record["format"]) > FORMAT:
            raise ConfigError(
                f"{path} has format {version}, and this release reads up to {FORMAT}; upgrade mimc"
            )
        if record["kind"] == "run":  # an error that is not known is unbounded
            record |= {k: _numbers(record[k], math.inf) for k in ("rmse", "bias", "std_error")}
        result: Reportable = converter.structure(record, _KINDS[record["kind"]])
        if not isinstance(result, Comparison):
            _check_shapes(result)
    except ConfigError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ConfigError(
            f"{path} is damaged, or not a result ({error!r}); restore it, or run again"
        ) from error
    return result


def _number(value: Any, missing: float = math.nan) -> float:
    return missing if value is None else float(value)


def _numbers(value: Any, missing: float = math.nan) -> PerOutput:
    if isinstance(value, list):
        return [_number(each, missing) for each in value]
    return _number(value, missing)


def _check_shapes(result: Result | RatesResult) -> None:
    columns = [x for s in result.indices for x in (s.mean, s.variance, s.kurtosis, s.std_error)]
    if isinstance(result, Result):
        columns += attrs.astuple(result, recurse=False)[:4]
    if len({len(per_output(column)) for column in columns}) != 1:
        raise ValueError("the number of outputs varies")
    if any(len(each.index) != len(result.directions) for each in result.indices):
        raise ValueError("an index does not match the directions")
    if not {"problem", "method", "sampling", "seed"} <= result.config.keys():
        raise ValueError("the config is incomplete")
