"""The top-level keys of a config, other than the tables."""

import secrets
from typing import Any, Literal

import attrs

from mimc_core.errors import ConfigError


def _at_least(least: int) -> Any:
    def validate(_: object, field: Any, value: int | None) -> None:
        if value is not None and value < least:
            raise ConfigError.expected(field.name, f"a whole number of at least {least}", value)

    return validate


def _is_share(_: object, field: Any, value: float) -> None:
    if not 0 <= value < 1:
        raise ConfigError.expected(field.name, "a share of the samples, from 0 to below 1", value)


def _are_seconds(_: object, field: Any, value: float | tuple[float, ...] | None) -> None:
    if value is not None and not min(value if isinstance(value, tuple) else [value], default=0) > 0:
        what = "a positive number of seconds, or a list with one for each level"
        raise ConfigError.expected(field.name, what, value)


@attrs.frozen(kw_only=True)
class Settings:
    tol: float | tuple[float, ...] | dict[str, float] | None = None
    rel_tol: float | tuple[float, ...] | dict[str, float] | None = None
    norm: Literal["max", "rms"] = "max"
    samples: Any = None
    sweep: Any = None
    derivative: str | tuple[str, ...] | None = None
    derivative_step: float | tuple[float, ...] | None = None
    max_seconds: float | None = None
    max_work: float | None = None
    seed: int = attrs.field(factory=lambda: secrets.randbits(32), validator=_at_least(0))
    method: Any = "mimc"
    sampling: Any = "random"
    min_samples: int | None = attrs.field(default=None, validator=_at_least(2))
    retries: int = attrs.field(default=0, validator=_at_least(0))
    max_failed: float = attrs.field(default=0.0, validator=_is_share)
    solve_timeout: float | tuple[float, ...] | None = attrs.field(
        default=None, validator=_are_seconds
    )
    run_ahead: bool | None = None
    keep_samples: bool | None = None
    workers: int | None = attrs.field(default=None, validator=_at_least(1))
