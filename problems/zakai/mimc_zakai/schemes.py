"""Finite difference schemes, given by their coefficients."""

import math
from abc import ABC, abstractmethod

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mimc_core import ConfigError, Floats


def _stencil(weights: ArrayLike) -> Floats:
    stencil = np.array(weights, dtype=np.float64)
    if stencil.shape == (3,):
        stencil = np.pad(stencil, 1)
    if stencil.shape != (5,) or not np.isfinite(stencil).all():
        raise ConfigError.expected("scheme", "stencils of 3 or 5 finite weights", weights)
    stencil.flags.writeable = False
    return stencil


# Weights of V[j-2], ..., V[j+2], not yet divided by powers of h.
IDENTITY = _stencil([0, 0, 1, 0, 0])
D1 = _stencil([0, -1, 0, 1, 0])
D2 = _stencil([0, 1, -2, 1, 0])
D1_SQUARED = _stencil([1, 0, -2, 0, 1])


@attrs.frozen(eq=False)
class Step:
    """left V' = (constant + Z linear + Z^2 quadratic) V, where Z is a standard normal.

    Each part holds the weights of V[j-2], ..., V[j+2]; `left` must be tridiagonal.
    """

    left: Floats = attrs.field(converter=_stencil)
    constant: Floats = attrs.field(converter=_stencil)
    linear: Floats = attrs.field(converter=_stencil)
    quadratic: Floats = attrs.field(converter=_stencil, default=0 * IDENTITY)

    def __attrs_post_init__(self) -> None:
        if self.left[0] or self.left[4] or not self.left[2]:
            what = "a tridiagonal left side with a non-zero diagonal"
            raise ConfigError.expected("scheme", what, self.left.tolist())


class Scheme(ABC):
    """One time step for dv = -mu v_x dt + v_xx dt / 2 - sqrt(rho) v_x dM.

    Only `step` is required:

        class Euler(Scheme):
            def step(self, h, k, mu, rho):
                left = IDENTITY + mu * k / (2 * h) * D1 - k / (2 * h**2) * D2
                return Step(left, constant=IDENTITY, linear=-((rho * k) ** 0.5) / (2 * h) * D1)
    """

    mean_orders: tuple[float, float] | None = None
    """(p, q) if the mean of a mixed difference goes as h^p k^q."""

    variance_orders: tuple[float, float] | None = None
    """(p, q) if its variance goes as h^p k^q."""

    stability_condition: str | None = None
    """Quoted when a mesh is refused. Stability itself is computed from the coefficients."""

    @abstractmethod
    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        """The coefficients for mesh width `h` and time step `k`."""


def _drift_and_diffusion(h: float, k: float, mu: float) -> Floats:
    return -mu * k / (2 * h) * D1 + k / (2 * h * h) * D2


def _transport(h: float, k: float, rho: float) -> Floats:
    return -math.sqrt(rho * k) / (2 * h) * D1


@attrs.frozen
class Wide(Scheme):
    """Implicit Milstein, with the first difference applied twice in the Milstein term."""

    mean_orders = (2, 1)
    variance_orders = (4, 2)
    stability_condition = "rho <= 1/sqrt(2), or else a small enough k / h^2"

    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        milstein = rho * k / (8 * h * h) * D1_SQUARED
        left = IDENTITY - _drift_and_diffusion(h, k, mu)
        return Step(left, IDENTITY - milstein, _transport(h, k, rho), milstein)


@attrs.frozen
class Compact(Scheme):
    """Implicit Milstein, with the three-point second difference in the Milstein term."""

    mean_orders = (2, 1)
    variance_orders = (4, 1)
    stability_condition = Wide.stability_condition

    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        milstein = rho * k / (2 * h * h) * D2
        left = IDENTITY - _drift_and_diffusion(h, k, mu)
        return Step(left, IDENTITY - milstein, _transport(h, k, rho), milstein)


@attrs.frozen
class Explicit(Scheme):
    """Explicit Milstein. Its step must shrink with h^2, so it suits `mlmc` and not `mimc`."""

    mean_orders = (2, 1)
    variance_orders = (4, 1)
    stability_condition = "(1 + 2 rho^2) k / h^2 <= 1 and mu^2 k <= 1 - rho"

    def step(self, h: float, k: float, mu: float, rho: float) -> Step:
        milstein = rho * k / (2 * h * h) * D2
        constant = IDENTITY + _drift_and_diffusion(h, k, mu) - milstein
        return Step(IDENTITY, constant, _transport(h, k, rho), milstein)
