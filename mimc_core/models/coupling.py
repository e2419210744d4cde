"""One noise for several solves: the n-th draw of each is the same draw, at its own resolution."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from mimc_core.errors import ConfigError
from mimc_core.indices import Index
from mimc_core.models.coarsening import coarsened, obstacle
from mimc_core.sampling.noise import Noise
from mimc_core.sampling.request import Request


class Unmatched(ConfigError):
    """A coarser solve asked for a draw that cannot be made from those of the finest."""


class Draws:
    """The draws of the finest solve over a batch, and their coarser forms, each made once."""

    def __init__(self, noise: Noise) -> None:
        self.noise = noise
        self.requests: list[Request] = []
        self.forms: list[dict[Request, NDArray[Any]]] = []
        self._unused = noise._part(0, noise.size)

    def add(self, request: Request) -> None:
        self.forms.append({request: _ask(self.noise, request)})
        self.requests.append(request)

    def of_one_sample(self, row: int, count: int) -> "Draws":
        """The first `count` draws of one sample, which can then go its own way."""
        alone = Draws(self._unused._part(row, 1))
        for request in self.requests[:count]:
            alone.add(request)
        return alone


def _ask(noise: Noise, request: Request) -> NDArray[Any]:
    """By the public method where there is one, as a subclass may have replaced it."""
    match request:
        case "uniform", (d,), _:
            return noise.uniform(d)
        case "normal", (d,), _:
            return noise.normal(d)
        case "brownian", (steps, *paths), (T,):
            return noise.brownian(steps, T, *paths)
        case "white", cells, lengths:
            return noise.white(cells, lengths)
    return noise._take(request)


class CoupledNoise(Noise):
    """The noise of the solves of a batch, or of one of its rows. The finest solve comes first."""

    def __init__(self, name: str, finest: Index, draws: Draws, row: int | None = None) -> None:
        # Noise's own state stays unset: all numbers come from `draws`.
        self.size = draws.noise.size if row is None else 1
        vars(self).update(replicates=draws.noise.replicates)
        self._model, self._finest, self._draws = name, finest, draws
        self._rows = self._rows_of_batch = slice(None) if row is None else slice(row, row + 1)
        self._batch, self.draws = draws.noise, draws.noise.draws
        self._coarser: Index | None = None
        self._made = self._made_by_finest = 0
        self._rewinds = 0
        # By the rewinds and the draws before it: what was made, and the draws after it.
        self._shared: dict[tuple[int, int], tuple[Any, int]] = {}

    def begin_coarser(self, index: Index) -> None:
        self._coarser, self._made, self._rewinds = index, 0, 0

    @property
    def numbers(self) -> NDArray[Any]:
        return self._batch.numbers[self._rows_of_batch]

    def shared(self, make: Callable[[], Any]) -> Any:
        key = self._rewinds, (before := self._made)
        if self._coarser is not None and key in self._shared:
            made, self._made = self._shared[key]
            return made
        made = make()
        if self._made == before:  # nothing would tell it from the next one
            raise ConfigError(f"in {self._model}, what `noise.shared` is given draws nothing")
        if self._coarser is None:
            self._shared[key] = made, self._made
        return made

    def warn_unless_refined(self, name: str, warning: str) -> None:
        self._batch.warn_unless_refined(name, warning)

    def _place(self) -> Any:
        return self._made

    def _go_to(self, places: Sequence[Any]) -> None:
        self._made, self._rewinds = max(places), self._rewinds + 1

    def _part(self, first: int, size: int) -> Noise:
        if size != self.size:
            what = "a model whose draws differ from sample to sample"
            raise ConfigError(f"{self._model} is vectorised, and cannot call {what}")
        return self

    def _take(self, request: Request) -> NDArray[Any]:
        numbers = self._for_finest(request) if self._coarser is None else self._for_coarser(request)
        self._made += 1
        return numbers[self._rows].copy()  # a solve may overwrite what it is given

    def _for_finest(self, request: Request) -> NDArray[Any]:
        call, draws = self._made, self._draws
        if call < len(draws.requests) and draws.requests[call] != request:
            if call < self._made_by_finest:
                raise ConfigError(
                    f"{self._model} replays its draw {call + 1}, {draws.requests[call]}, as "
                    f"{request}. In a model, each pass of `noise.replay` must make the same draws"
                )
            # An earlier row drew something else here, and a row must not depend on its batch.
            draws = self._draws = draws.of_one_sample(self._rows.start, call)
            self._rows = slice(None)
        if call == len(draws.requests):
            draws.add(request)
        self._made_by_finest = max(self._made_by_finest, call + 1)
        return draws.forms[call][request]

    def _for_coarser(self, request: Request) -> NDArray[Any]:
        call = self._made
        if call >= self._made_by_finest:
            rule = "The finer solve must make every draw that a coarser one makes, even if unused"
            raise self._unmatched(request, "is not made", rule)
        forms = self._draws.forms[call]
        if (numbers := forms.get(request)) is None:
            fine = self._draws.requests[call]
            if broken := obstacle(fine, request):
                raise self._unmatched(request, f"is {fine}", broken)
            numbers = forms[request] = coarsened(forms[fine], request)
        return numbers

    def _unmatched(self, request: Request, at_finest: str, rule: str) -> Unmatched:
        return Unmatched(
            f"{self._model} cannot share its draw {self._made + 1} between solves: it is {request} "
            f"at index {self._coarser}, but {at_finest} at index {self._finest}. {rule}"
        )
