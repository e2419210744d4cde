"""What is read off the solution."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from mimc_core import Floats
from mimc_zakai.truth import LossLaw


class Functional(ABC):
    """A loss of the form 1 - h sum_j survival(x_j) V_j."""

    order: float | None = None
    """Its order in h as a rule for the mass left of 0. None if it measures something else."""

    @abstractmethod
    def survival(self, x: Floats, h: float) -> Floats:
        """The share of the mass at each node `x` that does not count as lost."""


@attrs.frozen
class Trapezoid(Functional):
    """The mass left of 0, with half of the node at 0."""

    order = 2

    def survival(self, x: Floats, h: float) -> Floats:
        return np.heaviside(x, 0.5)


@attrs.frozen
class Rectangle(Functional):
    """The mass left of 0, without the node at 0."""

    order = 1

    def survival(self, x: Floats, h: float) -> Floats:
        return np.heaviside(x, 1.0)


class Payoff(Trapezoid):
    """Several functions of the loss, each an output."""

    @abstractmethod
    def names(self) -> list[str]: ...

    @abstractmethod
    def values(self, losses: Floats, level: int) -> list[Floats]:
        """Each output for `losses` that were solved at this `level` in space."""

    @abstractmethod
    def expectations(self, law: LossLaw) -> list[float]: ...
