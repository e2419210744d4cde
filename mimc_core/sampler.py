"""What a problem tells the engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from mimc_core.errors import ConfigError
from mimc_core.indices import Floats, Index
from mimc_core.sampling.noise import Noise


def _numbers(values: Iterable[float] | float) -> tuple[float, ...]:
    return tuple(map(float, values if isinstance(values, Iterable) else [values]))


def _terms(
    values: Iterable[float] | Iterable[Iterable[float]] | float,
) -> tuple[tuple[float, ...], ...]:
    items: list[Any] = list(values) if isinstance(values, Iterable) else [values]
    several = any(isinstance(item, Iterable) for item in items)
    return tuple(_numbers(term) for term in (items if several else [items]))


@attrs.frozen
class Rates:
    """Exponents per level, one for each direction, of the mixed difference at an index l.

    Its mean goes as 2^(-mean.l), its cost as 2^(cost.l) and its variance as 2^(-variance.l).
    A variance with several leading terms takes a list of exponents for each term:

        Rates(mean=(1, 2), variance=[(4, 2), (2, 4)], cost=(1, 2))
    """

    mean: tuple[float, ...] = attrs.field(converter=_numbers)
    variance: tuple[tuple[float, ...], ...] = attrs.field(converter=_terms)
    cost: tuple[float, ...] = attrs.field(converter=_numbers)

    def __attrs_post_init__(self) -> None:
        if any(len(part) != len(self.mean) for part in (self.cost, *self.variance)):
            raise ConfigError.expected("rates", "one exponent per direction in each part", self)


class Sampler(ABC):
    """A random quantity that can be computed at many resolutions from the same noise.

    Only `ndim` and `sample` are required:

        class Growth(Sampler):
            ndim = 1

            def sample(self, indices, noise):
                dw = noise.brownian(2 ** indices[0][0], 1.0)
                paths = (dw.reshape(noise.size, 2**l, -1).sum(2) for (l,) in indices)
                return [np.prod(1 + 0.05 / w.shape[1] + 0.2 * w, axis=1) for w in paths]

    Several threads call `sample` at once, so it must not keep scratch space on `self`.
    """

    ndim: int
    """The number of refinement directions."""

    batch_multiple: int = 1
    """Large batches hold a multiple of this many samples, such as a kernel's SIMD width.

    Where `max_batch` is the same number, every call of a run has exactly that size.
    """

    uses_every_level: bool = False
    """True vouches that each level reaches the solver, so one that changes nothing is no slip."""

    @abstractmethod
    def sample(self, indices: Sequence[Index], noise: Noise) -> Any:
        """The quantity at each of `indices`, all from the same noise.

        `indices[0]` is the finest in every direction. The shape is `(len(indices), noise.size)`
        and then that of the outputs, which may also be a dict of such arrays. All randomness must
        come from `noise`.
        """

    def work(self, index: Index) -> float | None:
        """The cost of one solve at `index`, in any unit. Without it, samples are timed."""
        return None

    def declared_rates(self) -> Rates | None:
        """Rates from theory. They shape index sets; in the error, the samples can overrule them."""
        return None

    def last_levels(self) -> Sequence[int | None] | None:
        """For each direction, the level that is exact, or None where refining never ends."""
        return None

    def exact_value(self) -> float | Sequence[float] | None:
        """The true expectation, where it is known. It judges estimates and never enters one."""
        return None

    def output_names(self) -> Sequence[str] | None:
        """A name for each output, for tables and plots."""
        return None

    def coordinates(self) -> Any:
        """Where the outputs lie, for plots: a 1-D array for each of their axes."""
        return None

    def direction_names(self) -> Sequence[str] | None:
        """A name for each direction, for tables and plots."""
        return None

    def check_index(self, index: Index) -> None:  # noqa: B027
        """Raise `ConfigError` with the reason if `index` cannot be solved. Must be cheap."""

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        """What a user should know about a run that solved at `indices`."""
        return ()

    def max_batch(self, index: Index) -> int | None:
        """The most samples to ask for in one call, if a solve needs much memory per sample."""
        return None

    def chosen_options(self) -> Mapping[str, Any]:
        """Its own choices for options that were left as None. A run's config records them."""
        return {}

    def with_stored_options(self, stored: Mapping[str, Any]) -> "Sampler":
        """This sampler with the choices of the saved run whose problem has the table `stored`."""
        return self

    def cores(self, index: Index) -> int:
        """The cores that one solve at `index` takes. A run counts them against its workers."""
        return 1

    def _in_state(self, state: Floats) -> "Sampler":
        """The sampler to call in this state of the statistic, which sets a derivative's step."""
        return self
