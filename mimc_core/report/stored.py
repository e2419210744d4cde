"""Results to and from `result.json`. Every later release must read what this writes."""

import json
from pathlib import Path
from typing import Any

from mimc_core.errors import ConfigError
from mimc_core.result import (
    Comparison,
    RatesResult,
    Reportable,
    Result,
    WithMoments,
    form_of,
    strict,
)
from mimc_core.storage.packing import MOST_LISTED
from mimc_core.storage.records import ERRORS, restored, to_record

FORMAT = 3
_KINDS: dict[str, Any] = {"run": Result, "rates": RatesResult, "comparison": Comparison}


def dumps(result: Reportable) -> str:
    kind = next(name for name, cls in _KINDS.items() if isinstance(result, cls))
    header = {"format": FORMAT, "kind": kind}
    if isinstance(result, Comparison) or form_of(result).size <= MOST_LISTED:
        return json.dumps(header | result.to_dict(), allow_nan=False, indent=1) + "\n"
    record = header | to_record(result)
    if isinstance(result, Result):  # any program can still read the answer
        record |= {key: getattr(result, key) for key in ("estimate", *ERRORS, "coordinates")}
    return json.dumps(strict(record), allow_nan=False) + "\n"


def load(path: Path) -> Reportable:
    try:
        record = json.loads(path.read_bytes())
        if (version := record["format"]) <= FORMAT:
            result: Reportable = restored(record, _KINDS[record["kind"]])
            if not isinstance(result, Comparison):
                _check_complete(result)
            return result
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise ConfigError(
            f"{path} is damaged, or not a result ({error!r}); restore it, or run again"
        ) from error
    raise ConfigError(
        f"{path} has format {version}, and this release reads up to {FORMAT}; upgrade mimc"
    )


def _check_complete(result: WithMoments) -> None:
    if any(len(each.index) != len(result.directions) for each in result.indices):
        raise ValueError("an index does not match the directions")
    if not {"problem", "method", "sampling", "seed"} <= result.config.keys():
        raise ValueError("the config is incomplete")
