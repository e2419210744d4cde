"""What a run hands back: plain data that converts to strict JSON."""

import gc
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs
import numpy as np

from mimc_core.indices import Floats, Index
from mimc_core.outputs import Coordinates, Form
from mimc_core.outputs import PerOutput as PerOutput
from mimc_core.sampler import Rates as Rates

VIEWS: dict[str, Callable[[Any], Any]] = {}
"""How a result shows itself. The packages that draw results fill this in, as they import these."""


@attrs.frozen(eq=False, repr=False)
class RateTable(Sequence[Rates]):
    """The `Rates` of many outputs, held as arrays with a row for each and made when asked for."""

    mean: Floats
    variance: Floats
    """[output, term, direction]. An output with fewer terms is filled up with infinite rates."""
    cost: Floats

    @classmethod
    def of(cls, rates: Sequence[Rates]) -> "RateTable":
        if isinstance(rates, RateTable):
            return rates
        terms = max((len(each.variance) for each in rates), default=0)
        filler = ((math.inf,) * len(rates[0].mean),) * terms if rates else ()
        return cls(
            np.array([each.mean for each in rates]),
            np.array([(each.variance + filler)[:terms] for each in rates]),
            np.array([each.cost for each in rates]),
        )

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[each] for each in range(len(self))[row]]
        first, *others = self.variance[row].tolist()
        terms = [first, *(term for term in others if set(term) != {math.inf})]
        return Rates(self.mean[row].tolist(), terms, self.cost[row].tolist())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence) or not (len(other) == 0 or isinstance(other[0], Rates)):
            return NotImplemented
        return _same(attrs.astuple(self), attrs.astuple(RateTable.of(other)))

    def __repr__(self) -> str:
        return f"<Rates of {len(self):,} outputs>"


def strict(value: Any) -> Any:
    """`value` as strict JSON values: arrays become lists, and what is not finite None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return list(value)
        return [strict(item) for item in value]
    if isinstance(value, RateTable):
        return _listed(value)
    if attrs.has(type(value)):
        return strict(attrs.asdict(value, recurse=False))
    return value.item() if isinstance(value, np.generic) else value


def _listed(table: RateTable) -> Any:
    if table.variance.shape[1:2] != (1,):
        return strict(list(table))
    # Searching millions of new lists for garbage would take several times as long as making them.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        rows = zip(*map(strict, attrs.astuple(table)), strict=True)
        return [{"mean": mean, "variance": terms, "cost": cost} for mean, terms, cost in rows]
    finally:
        if was_collecting:
            gc.enable()


def _same(a: Any, b: Any) -> bool:
    """Equality through arrays, in which NaN equals NaN."""
    if isinstance(a, dict) or isinstance(b, dict):
        return type(a) is type(b) and list(a) == list(b) and all(_same(a[k], b[k]) for k in a)
    if a is None or b is None:
        return a is b
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        if a and not isinstance(a[0], float):
            return len(a) == len(b) and all(map(_same, a, b))
        if b and isinstance(b[0], float) and a == b:
            return True
    return np.array_equal(a, b, equal_nan=True)


_BY_VALUE = attrs.cmp_using(_same, require_same_type=False)


class _Record:
    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values: arrays become lists, and what is not finite None."""
        fields: dict[str, Any] = strict(self)
        return fields

    def __str__(self) -> str:
        return str(VIEWS["text"](self))

    def _repr_html_(self) -> str:
        return str(VIEWS["html"](self))


@attrs.frozen
class IndexStats:
    """The measured moments of the difference at one index, and the cost of one sample."""

    index: Index
    samples: int
    mean: PerOutput = attrs.field(eq=_BY_VALUE, hash=False)
    variance: PerOutput = attrs.field(eq=_BY_VALUE, hash=False)
    kurtosis: PerOutput = attrs.field(eq=_BY_VALUE, hash=False)
    """Zero where the variance is zero."""
    cost: float
    std_error: PerOutput = attrs.field(eq=_BY_VALUE, hash=False)
    """The standard error of `mean`, as it enters the error estimate."""
    failed: int = 0
    """How many samples stayed failed."""


@attrs.frozen
class Group:
    """Solves that share their noise, and the weight of each one's average in the estimate."""

    solves: list[Index]
    weights: list[float]
    samples: int
    cost: float
    std_error: float
    """What the group adds to that of the estimate, in quadrature."""


@attrs.frozen
class Failure:
    """A sample that stayed failed, by its index and its number there."""

    index: Index
    number: int
    message: str
    replay: str
    """Python code that solves that sample again."""


@attrs.frozen(kw_only=True)
class Result(_Record):
    """An estimate with its error: rmse^2 = bias^2 + std_error^2."""

    estimate: PerOutput = attrs.field(eq=_BY_VALUE)
    rmse: PerOutput = attrs.field(eq=_BY_VALUE)
    bias: PerOutput = attrs.field(eq=_BY_VALUE)
    std_error: PerOutput = attrs.field(eq=_BY_VALUE)
    converged: bool
    work: float
    """All that was spent, warm-up and dropped indices included, in the cost model's unit."""
    seconds: float
    warnings: list[str]
    config: dict[str, Any]
    indices: list[IndexStats]
    outputs: list[str] | None
    directions: list[str]
    declared_rates: Rates | None
    """For the directions that the method refines separately, as are the fitted rates."""
    fitted_rates: Sequence[Rates] = attrs.field(eq=RateTable.of)
    """One for each flat output; NaN where the samples show no rate."""
    coordinates: Coordinates | None = attrs.field(default=None, eq=_BY_VALUE)
    covariance: list[list[float]] | None = attrs.field(default=None, eq=_BY_VALUE)
    """The sampling covariance of the flat estimates, where they are few."""
    costliest: int = 0
    """The flat position of the output that set the cost."""
    notes: list[str] = attrs.field(factory=list)
    """Facts about the run that, unlike `warnings`, do not put the answer in question."""
    failures: list[Failure] = attrs.field(factory=list)
    compile_seconds: float = 0.0
    """The part of `seconds` that this process spent compiling."""
    unused_work: float = 0.0
    """What idle workers solved ahead and the run did not need. It is no part of `work`."""
    groups: list[Group] = attrs.field(factory=list)
    """Under the method "blue", for the costliest output, as `savings` is."""
    savings: list[float] = attrs.field(factory=list)
    """For each of some `Models` but the last, the factor by which work would grow without it."""

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` of the estimate and its errors, with a row for each output."""
        return VIEWS["pandas"](self)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of the estimate and its errors, on the outputs' coordinates."""
        return VIEWS["xarray"](self)


@attrs.frozen(kw_only=True)
class RatesResult(_Record):
    """Moments on a box of indices, and the rates that fit them."""

    indices: list[IndexStats]
    outputs: list[str] | None
    directions: list[str]
    declared_rates: Rates | None
    fitted_rates: Sequence[Rates] = attrs.field(eq=RateTable.of)
    work: float
    seconds: float
    warnings: list[str]
    config: dict[str, Any]
    compile_seconds: float = 0.0


@attrs.frozen
class PlannedIndex:
    index: Index
    samples: int
    cost: float


@attrs.frozen(kw_only=True)
class Plan(_Record):
    """What a run is predicted to need, from a short pilot."""

    indices: list[PlannedIndex]
    work: float
    seconds: float
    bias: PerOutput = attrs.field(eq=_BY_VALUE)
    reachable: bool
    """False if the budget, or the indices that are allowed, will not reach the tolerance."""
    pilot: Result
    work_range: tuple[float, float] | None = None
    seconds_range: tuple[float, float] | None = None
    settled: bool = True
    """False if the pilot ended too early to tell."""


@attrs.frozen(kw_only=True)
class Repeat:
    """What one of the runs of a comparison gave."""

    seed: int
    estimate: PerOutput = attrs.field(eq=_BY_VALUE)
    rmse: PerOutput = attrs.field(eq=_BY_VALUE)
    work: float
    converged: bool


@attrs.frozen(kw_only=True)
class ComparisonRow:
    """One config at one tolerance: means over the repeats, and NaN for what is not known."""

    label: str
    tol: float
    status: Literal["measured", "predicted", "missed", "failed"]
    runs: int = 0
    work: float = math.nan
    seconds: float = math.nan
    tol2_work: float = math.nan
    estimate: PerOutput = attrs.field(default=math.nan, eq=_BY_VALUE)
    rmse: float = math.nan
    """As the runs reported it, for the output where it is largest."""
    true_error: float = math.nan
    """The root mean square distance from the exact value, for the output where it is largest."""
    warnings: list[str] = attrs.field(factory=list)
    outputs: list[str] | None = None
    repeats: list[Repeat] = attrs.field(factory=list)

    def output_names(self) -> list[str]:
        return self.outputs or Form.of(self.estimate).labels()


@attrs.frozen(kw_only=True)
class Comparison(_Record):
    """What several configs cost at several tolerances."""

    rows: list[ComparisonRow]
    configs: dict[str, dict[str, Any]]
    """By label, as resolved for the first tolerance and the first repeat."""
    repeats: int

    @property
    def warnings(self) -> list[str]:
        return [f"{r.label}, tol {r.tol:g}: {text}" for r in self.rows for text in r.warnings]


Reportable = Result | RatesResult | Comparison
WithMoments = Result | RatesResult


def form_of(result: WithMoments) -> Form:
    if isinstance(result, Result):
        return Form.of(result.estimate)
    return Form.of(result.indices[0].mean) if result.indices else Form()
