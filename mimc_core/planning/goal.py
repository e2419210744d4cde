"""When a run may stop."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import attrs
import numpy as np

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats, Index
from mimc_core.inference.assumptions import Tolerances
from mimc_core.outputs import Form

_BEYOND_LUCK = 4.0  # errors: however loose rel_tol is, an estimate must be this far from zero

Tolerance = float | tuple[float, ...] | dict[str, float]


def positive(key: str, value: object) -> float:
    """`value` as a float, or the error that says it is not a positive number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ConfigError.expected(key, "a positive, finite number", value)
    return float(value)


def _optional(key: str, check: Callable[[str, Any], Any] = positive) -> Any:
    return attrs.field(default=None, converter=lambda x: None if x is None else check(key, x))


def _tolerance(key: str, value: Any) -> Tolerance:
    if not isinstance(value, Iterable) or isinstance(value, str):
        return positive(key, value)
    given = value.values() if isinstance(value, Mapping) else value
    each = tuple(item if item == math.inf else positive(key, item) for item in given)
    if min(each, default=0) == math.inf:
        raise ConfigError.expected(key, "a finite number for at least one output", value)
    return dict(zip(value, each, strict=True)) if isinstance(value, Mapping) else each


def rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values * values)))


@attrs.frozen
class Goal:
    """An output is done at the looser of `tol` and `rel_tol`; a budget ends the run regardless."""

    tol: Tolerance | None = _optional("tol", _tolerance)  # noqa: RUF009
    rel_tol: Tolerance | None = _optional("rel_tol", _tolerance)  # noqa: RUF009
    max_seconds: float | None = _optional("max_seconds")
    max_work: float | None = _optional("max_work")
    samples: dict[Index, int] | None = None
    """Fixed counts, by the sampler's index."""
    rms_norm: bool = False
    """Whether the tolerance is for the root mean square over the outputs."""

    def __attrs_post_init__(self) -> None:
        if not (self.has_tolerance or self.has_budget or self.samples):
            raise ConfigError(
                "nothing says when to stop; set tol, rel_tol, max_seconds or max_work", "tol"
            )
        for key in ("tol", "rel_tol") if self.rms_norm else ():
            if not isinstance(given := getattr(self, key), float | None):
                raise ConfigError.expected(key, 'one number under norm = "rms"', given)

    @property
    def has_tolerance(self) -> bool:
        return self.tol is not None or self.rel_tol is not None

    @property
    def has_budget(self) -> bool:
        return self.max_seconds is not None or self.max_work is not None

    def tolerances(self, estimates: Floats, form: Form) -> Tolerances:
        sizes = np.abs(np.where(np.isfinite(estimates), estimates, 0.0))
        sizes[:] = rms(sizes) if self.rms_norm else sizes
        relative = self._for_each("rel_tol", form)
        exempt = np.where(relative == math.inf, math.inf, self._for_each("tol", form))
        relative = np.where(relative == math.inf, 0.0, relative)
        values = np.maximum(exempt, sizes * relative / np.hypot(1, _BEYOND_LUCK * relative))
        return Tolerances(values, self.rel_tol is not None, self.rms_norm)

    def is_met(self, rmse: Floats, tolerances: Floats) -> bool:
        return bool(rms(rmse) <= tolerances[0] if self.rms_norm else (rmse <= tolerances).all())

    def _for_each(self, key: str, form: Form) -> Floats:
        given = getattr(self, key) or 0.0
        if isinstance(given, dict):
            if set(given) != set(form.names or ()):
                what = f"a number for each of the outputs' names, {list(form.names or ())}"
                raise ConfigError.expected(key, what, given)
            return np.concatenate([[given[p.name]] * (p.stop - p.start) for p in form.parts()])
        if isinstance(given, tuple) and len(given) != form.size:
            what = f"one number, or one for each of the {form.size} outputs"
            raise ConfigError.expected(key, what, list(given[:12]))
        return np.asarray(given)
