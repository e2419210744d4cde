"""The equation, whatever the mesh."""

from collections.abc import Sequence

import attrs

from mimc_kit.formulas import Formula, Term
from mimc_spde.box import Box
from mimc_spde.parabolic.axis import Axis
from mimc_spde.parabolic.spectrum import Spectrum

AXIS_NAMES = ("x", "y")
ZERO = Formula(0.0)


@attrs.frozen(eq=False)
class Equation:
    """du = (diffusion * Laplacian u + drift) dt + volatility dW, from u = initial to time T."""

    box: Box
    boundaries: tuple[str, ...]
    T: float
    diffusion: float
    drift: Term
    volatility: Term
    initial: Term
    spectrum: Spectrum | None
    """None for scalar noise."""

    @property
    def axis_names(self) -> tuple[str, ...]:
        return AXIS_NAMES[: len(self.box)]

    def axes(self, cells: Sequence[int]) -> tuple[Axis, ...]:
        sides = zip(self.box, self.boundaries, cells, strict=True)
        return tuple(Axis(*ends, boundary, count) for ends, boundary, count in sides)

    @property
    def has_noise(self) -> bool:
        return self.volatility != ZERO

    @property
    def draws_convolution(self) -> bool:
        """Whether each mode's noise can be integrated against the heat semigroup exactly."""
        return self.spectrum is not None and "u" not in self.volatility.variables

    @property
    def has_constant_noise(self) -> bool:
        """Whether the noise can be added to the modes as it is, without going to the nodes."""
        return not self.has_noise or (self.draws_convolution and not self.volatility.variables)

    @property
    def is_exact_in_time(self) -> bool:
        return self.has_constant_noise and not self.drift.variables & {"u", "t"}
