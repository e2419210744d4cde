"""One call of a sampler, for the user to make."""

import time
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import attrs

from mimc_core.execution.calls import Piece
from mimc_core.execution.claims import Task as Parent
from mimc_core.indices import Index
from mimc_core.sampling.noise import Approximation, Draw, Noise, numbers_held


class Use(NamedTuple):
    """What a solve did with its noise."""

    draws: tuple[Draw, ...] = ()
    held: int = 1
    """A noise that shows no draws has most likely been copied, so the sampler counts as random."""
    approximations: frozenset[Approximation] = frozenset()


@attrs.define(slots=False, unsafe_hash=True, repr=False)
class Task:
    """The call `sampler.sample(task.indices, task.noise)`. Tasks of the same `name` are equal."""

    name: str
    """It is unique within the run, the same at each `ask`, and fit for a file."""
    run: str
    """What sets its run apart from others."""
    parent: Parent = attrs.field(eq=False)
    """The task of the engine that needs this call."""
    piece: Piece = attrs.field(eq=False)
    repeat: int = attrs.field(eq=False)
    """How often the parent has made the same call before."""
    unused: Noise = attrs.field(eq=False)
    _use: Use = attrs.field(default=Use(), eq=False)
    _began: float | None = attrs.field(default=None, eq=False, init=False)

    @property
    def indices(self) -> list[Index]:
        return list(self.piece.solves)

    @cached_property
    def noise(self) -> Noise:
        """Good for one call. A task that is unpickled, or asked for again, has it afresh."""
        self._began = time.perf_counter()
        return deepcopy(self.unused)

    def use(self) -> Use:
        if self._began is None or not (noise := self.noise).draws:
            return self._use
        return Use(tuple(noise.draws), numbers_held(noise), frozenset(noise._approximations))

    def seconds(self) -> float | None:
        """Since this process took the noise, if it has drawn from it."""
        if self._began is None or not self.noise.draws:
            return None
        return time.perf_counter() - self._began

    def __reduce__(self) -> tuple[Any, ...]:
        where = self.parent, self.piece, self.repeat
        return Task, (self.name, self.run, *where, self.unused, self.use())

    def __repr__(self) -> str:
        return f"<Task {self.name}>"
